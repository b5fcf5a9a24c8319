"""Reading a track's details again, with no new indexing.

That is due after an upgrade that reads more of the tags, and when a file was renamed or a cover
was put beside it.
"""

import logging
from collections.abc import Iterable
from datetime import timedelta
from functools import lru_cache
from pathlib import Path

from django.core.files.base import ContentFile
from django.db import transaction
from django.utils import timezone

from library import albums, details, parts, storage
from library.details.surroundings import Surroundings
from library.errors import Refusal
from library.media.sound_tracks import has_several_streams
from library.models import Track
from library.models.tracks import DETAILS, TrackQuerySet
from library.storage import disk
from library.tracks import in_batches
from library.work import queue
from library.work.budget import Steps

logger = logging.getLogger(__name__)

RETRY_AFTER = timedelta(hours=6)


def note_changes(tracks: TrackQuerySet, paths: Iterable[Path]) -> list[int]:
    """Of the tracks with these files, make those due whose surroundings have changed."""
    rows = tracks.filter(indexed_at__isnull=False).values_list("path", "pk", "surroundings")
    known = {path: (pk, stamp) for path, pk, stamp in rows}
    changed = []
    surroundings_of = lru_cache(maxsize=1)(Surroundings)
    for path in paths:
        pk, stamp = known.get(disk.encode_path(path), (None, ""))
        if pk and stamp != surroundings_of(path.parent).stamp(path):
            changed.append(pk)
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
        with read.open() as file:
            info = details.describe(read, file)
            # The releases that kept no format read only one stream.
            was_read_in_part = not read.sound_format and has_several_streams(file)
    except Refusal as refusal:
        logger.debug("Track %d keeps its details for now: %s", track_id, refusal)
        return
    # An upload's cover is in its own bytes, which never change.
    keeps_cover = bool(read.file and read.cover)
    cover = ""
    if info.cover and not keeps_cover:
        cover = storage.save("covers", ContentFile(info.cover), ".jpg")
    try:
        with transaction.atomic():
            # Read again under a lock: someone may have edited the track meanwhile.
            track = row.filter(sha256=read.sha256, path=read.path).select_for_update().first()
            if track is None:
                storage.remove_on_commit([cover])
                return
            if not keeps_cover:
                storage.remove_on_commit([str(track.cover)])
                track.cover = cover
            track.take_tags(info.tags)
            parts.take(track, info)
            track.surroundings, track.details_due_at = read.surroundings, None
            fields = [*DETAILS, *parts.FIELDS, "tags", "cover", "surroundings", "details_due_at"]
            track.save(update_fields=fields)
            if was_read_in_part and track.status == Track.Status.READY:
                row.update(**queue.afresh(Track.Priority.UPGRADE))
                queue.wake_workers()
    except BaseException:
        storage.remove([cover])
        raise
