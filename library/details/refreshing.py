"""Reading a track's details again, with no new indexing.

That is due after an upgrade that reads more of the tags, and when a file was renamed or a cover
was put or uploaded beside it.
"""

import logging
from collections.abc import Iterable
from datetime import timedelta
from functools import cache, lru_cache, partial
from pathlib import Path, PurePath, PurePosixPath

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from django_q.tasks import async_task

from library import albums, details, parts, storage
from library.describing.surroundings import Surroundings
from library.describing.trees import Tree
from library.details import covers
from library.errors import Refusal
from library.media.sound_tracks import has_several_streams
from library.models import Track
from library.models.tracks import DETAILS, TrackQuerySet
from library.storage import disk
from library.storage.trees import DiskTree
from library.tracks import in_batches
from library.uploads.tree import UploadTree
from library.work import queue, watchdog
from library.work.budget import Steps

logger = logging.getLogger(__name__)

RETRY_AFTER = timedelta(hours=6)


def note_changes(tracks: TrackQuerySet, paths: Iterable[Path]) -> list[int]:
    """Of the tracks with these files, make those due whose surroundings have changed."""
    rows = tracks.filter(indexed_at__isnull=False).values_list("path", "pk", "surroundings")
    known = {path: (pk, stamp) for path, pk, stamp in rows}
    return _note(
        (DiskTree(), path, *row) for path in paths if (row := known.get(disk.encode_path(path)))
    )


def uploaded_beside(track: Track) -> QuerySet[Track]:
    """The tracks of its uploaded folder, itself included."""
    return UploadTree(track.upload_batch).tracks().filter(upload_folder=track.upload_folder)


def refresh_soon(uploads: QuerySet[Track]) -> None:
    """Have a worker read those again whose folder has changed since they were indexed."""
    rows = uploads.filter(indexed_at__isnull=False).order_by("upload_batch", "upload_folder")
    tree_of = cache(UploadTree)
    changed = _note(
        (tree_of(batch), PurePosixPath(folder, name), pk, stamp)
        for batch, folder, name, pk, stamp in rows.values_list(
            "upload_batch", "upload_folder", "filename", "pk", "surroundings"
        )
    )
    if changed:
        task = partial(async_task, "library.details.refreshing.refresh", changed)
        transaction.on_commit(task, robust=True)


def _note(files: Iterable[tuple[Tree, PurePath, int, str]]) -> list[int]:
    """Each file comes with its track's id and stamp."""
    surroundings_of = lru_cache(maxsize=1)(Surroundings)
    changed = [
        pk
        for tree, path, pk, stamp in files
        if stamp != surroundings_of(path.parent, tree).stamp(path)
    ]
    for batch in in_batches(changed):
        batch.filter(details_due_at=None).update(details_due_at=timezone.now())
    return changed


def refresh_steps() -> Steps:
    due = Track.objects.filter(details_due_at__lte=timezone.now()).order_by("pk")
    yield from _refreshing(due.values_list("pk", flat=True))


def refresh(track_ids: Iterable[int]) -> None:
    for _ in _refreshing(track_ids):
        pass


def _refreshing(track_ids: Iterable[int]) -> Steps:
    done = []
    try:
        for track_id in track_ids:
            _refresh(track_id)
            done.append(track_id)
            yield
    finally:
        for batch in in_batches(done):
            albums.regroup(batch)


def _refresh(track_id: int) -> None:
    # Put off first, in case the file is away or kills this process.
    row = Track.objects.filter(pk=track_id)
    row.update(details_due_at=timezone.now() + RETRY_AFTER)
    if (read := row.defer("waveform").first()) is None:
        return
    try:
        with watchdog.watching(settings.DECODER_TIMEOUT_S, read.size_bytes), read.open() as file:
            info = details.describe(read, file)
            # The releases that kept no format read only one stream.
            was_read_in_part = not read.sound_format and has_several_streams(file)
    except Refusal as refusal:
        logger.debug("Track %d keeps its details for now: %s", track_id, refusal)
        return
    with covers.stored(info.cover) as cover, transaction.atomic():
        # Read again under a lock: someone may have edited the track meanwhile.
        track = row.filter(sha256=read.sha256, path=read.path).select_for_update().first()
        if track is None:
            storage.remove_on_commit([cover])
            return
        covers.take(track, cover)
        track.take_tags(info.tags)
        parts.take(track, info)
        track.surroundings, track.details_due_at = read.surroundings, None
        fields = [*DETAILS, *parts.FIELDS, "tags", "cover", "surroundings", "details_due_at"]
        track.save(update_fields=fields)
        if was_read_in_part and track.status == Track.Status.READY:
            row.update(**queue.afresh(Track.Priority.UPGRADE))
            queue.wake_workers()
    if track.upload_batch:  # Another file may have arrived while this one was read.
        refresh_soon(row)
