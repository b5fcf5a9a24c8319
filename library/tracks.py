"""What people do to tracks. Pages, API and admin all call these, once `access` has agreed."""

import hashlib
import logging
from collections.abc import Iterable, Mapping
from typing import Any

from django.core.files import File
from django.db import DatabaseError, IntegrityError, connection, transaction
from django.db.models import Exists, OuterRef, QuerySet

from library import albums, parts, storage
from library.albums import grouping
from library.details import covers
from library.errors import Refusal
from library.labels import existing_labels, named_labels
from library.media.tags.values import SEPARATOR, isrcs_in
from library.models import Collection, PassedFile, Track, User
from library.models.tracks import TrackQuerySet
from library.storage import space
from library.text import clean
from library.work import queue

logger = logging.getLogger(__name__)

Tracks = QuerySet[Track] | Iterable[Track]
BATCH = 500
UNFINISHED = (Track.Status.QUEUED, Track.Status.INDEXING)


def add_upload(
    file: File,
    collection: Collection,
    user: User | None,
    *,
    details: Mapping[str, Any] | None = None,
    **fields: Any,
) -> tuple[Track, bool]:
    """The track, and whether it is new. A worker decodes the file.

    Only a new track gets `fields`, and `details`: names and `labels`, which count as edits.
    """
    if not file.size:
        raise Refusal("empty_file", "The file is empty.")
    storage.check_size(file.size)
    digest = hashlib.sha256()
    for chunk in file.chunks():
        digest.update(chunk)
    same_bytes = collection.tracks.filter(sha256=digest.hexdigest())
    filename = clean((file.name or "").replace("\\", "/").rpartition("/")[2], 300) or "upload"
    track = Track(
        collection=collection,
        added_by=user,
        size_bytes=file.size,
        sha256=digest.hexdigest(),
        **{"filename": filename} | fields,
    )
    track.take_tags()
    details = dict(details or {})
    labels = details.pop("labels", None)
    _set_details(track, details)
    # A title that equals the file's name must not look like that name, which a tag replaces.
    track.tags = {name: value for name, value in track.tags.items() if name not in details}
    try:
        if existing := same_bytes.first():
            return _mend(existing, file), False
        track.file = storage.save("uploads", file)
        with transaction.atomic():
            track.save()
            if labels:
                track.labels.set(named_labels(labels))
    except Exception as error:
        storage.remove([str(track.file)])
        if isinstance(error, IntegrityError) and (existing := same_bytes.first()):
            return existing, False
        if refusal := storage.as_disk_full(error):
            raise refusal from error
        raise
    logger.info("Track %d (%s) uploaded by %s", track.pk, track.filename, user)
    queue.wake_workers(1)
    return track, True


def not_new_notice(file: File, track: Track) -> str:
    """What to tell someone whose upload made no new track."""
    if track.imported_id and track.status in UNFINISHED:
        return f"“{file.name}” has joined its imported fingerprints, “{track}”."
    return f"“{file.name}” is already there, as “{track}”."


def _mend(track: Track, file: File) -> Track:
    """Uploading the same bytes again replaces a lost file and retries an unlucky one."""
    if not track.has_audio:
        _join(track, file)
    elif track.missing:
        name = storage.save("uploads", file)
        lost = Track.objects.filter(pk=track.pk, missing=True)
        replaced = lost.update(file=name, path="", missing=False, watched=False)
        storage.remove([str(track.file) if replaced else name])
    if track.status == Track.Status.FAILED and track.error_code in queue.PASSING_ERRORS:
        reindex([track])
    return Track.objects.filter(pk=track.pk).first() or track


def _join(track: Track, file: File) -> None:
    """Give a track that came as fingerprints its file."""
    name = storage.save("uploads", file)
    row = Track.objects.filter(pk=track.pk, sha256=track.sha256, has_audio=False)
    try:
        with transaction.atomic():
            if current := row.select_for_update().first():
                fields = current.joining_fields() | queue.afresh(Track.Priority.PERSON)
                row.update(file=name, size_bytes=file.size, **fields)
                queue.wake_workers(1)
    except BaseException:
        storage.remove([name])
        raise
    if current is None:
        storage.remove([name])


def update(track: Track, *, labels: list[str] | None = None, **fields: Any) -> None:
    """Change only what is named, since a worker may be writing the rest of the row."""
    _update(track, labels, fields)
    albums.regroup(Track.objects.filter(pk=track.pk))
    track.refresh_from_db()


@transaction.atomic
def _update(track: Track, labels: list[str] | None, fields: dict[str, Any]) -> None:
    current = Track.objects.select_for_update().filter(pk=track.pk).first()
    if current is None:
        raise Refusal("not_found", "The track has been deleted.")
    if collection := fields.pop("collection", None):
        _move([current], collection)
    chapters = parts.edit(current, fields.pop("chapters")) if "chapters" in fields else []
    current.save(update_fields=[*chapters, *_set_details(current, fields)])
    if labels is not None:
        current.labels.set(named_labels(labels, current))


def _set_details(track: Track, fields: dict[str, Any]) -> list[str]:
    """Unsaved. Returns the names of the fields to save."""
    fields = fields | _date_and_year(track, fields)
    if isrc := fields.get("isrc"):
        fields["isrc"] = SEPARATOR.join(isrcs_in(isrc)) or isrc
    for name, value in fields.items():
        setattr(track, name, clean(value, 300) if isinstance(value, str) else value)
    if not track.title:
        raise Refusal("no_title", "A track needs a title.")
    return list(fields)


def set_album(tracks: Tracks, album: str, album_artist: str = "", date: str = "") -> int:
    """Tracks from different folders are one album only if they name one artist, so they get one."""
    batches = _batches(tracks)
    if not album_artist:
        rows = (row for batch in batches for row in batch.values_list(*grouping.Entry._fields))
        album_artist = grouping.artist_of([grouping.Entry(*row) for row in rows])
    fields = {"album": album, "album_artist": album_artist} | ({"date": date} if date else {})
    changed = 0
    for batch in batches:
        for track in batch.exclude(**fields).only("pk"):
            _update(track, None, dict(fields))
            changed += 1
        albums.regroup(batch)
    return changed


def set_cover(tracks: Tracks, picture: bytes | None) -> int:
    """With None, each goes back to the cover of its file or folder."""
    changed = 0
    for batch in _batches(tracks):
        for track_id in list(batch.values_list("pk", flat=True)):
            covers.choose(track_id, picture)
            changed += 1
        albums.regroup(batch)
    return changed


def _date_and_year(track: Track, fields: dict[str, Any]) -> dict[str, Any]:
    """A change to one of them carries over to the other. Where both change, the date counts."""
    date, year = fields.get("date", track.date), fields.get("year", track.year)
    if date != track.date and (date or year == track.year):
        return {"year": int(date[:4]) if date else None}
    if year != track.year:
        return {"date": f"{year:04}" if year else ""}
    return {}


@transaction.atomic
def add_labels(tracks: Tracks, labels: Iterable[str]) -> int:
    """Like the other changes to many tracks, it returns how many of them it changed."""
    link, changed = Track.labels.through, set()
    wanted = named_labels(labels)
    for batch in _batches(tracks):
        for label in wanted:
            ids = list(batch.exclude(labels=label).values_list("pk", flat=True))
            links = [link(track_id=pk, label_id=label.pk) for pk in ids]
            link.objects.bulk_create(links, ignore_conflicts=True)
            changed.update(ids)
    return len(changed)


@transaction.atomic
def remove_labels(tracks: Tracks, labels: Iterable[str]) -> int:
    links, changed = Track.labels.through.objects.filter(label__in=existing_labels(labels)), 0
    for batch in _batches(tracks):
        changed += links.filter(track__in=batch).values("track").distinct().count()
        links.filter(track__in=batch).delete()
    return changed


def move(tracks: Tracks, collection: Collection) -> int:
    """All of them or none."""
    moved = _move(tracks, collection)
    albums.regroup(collection.tracks.all(), for_s=albums.REQUEST_TURN_S)
    return moved


def _move(tracks: Tracks, collection: Collection) -> int:
    moved = 0
    same_bytes = collection.tracks.filter(sha256=OuterRef("sha256"))
    try:
        with transaction.atomic():
            for batch in _batches(tracks):
                arriving = batch.exclude(collection=collection)
                if twin := arriving.filter(Exists(same_bytes)).first():
                    raise Refusal(
                        "duplicate",
                        f"“{collection}” already holds the same file as “{twin}”, "
                        "so nothing was moved.",
                    )
                moved += arriving.update(collection=collection, needs_grouping=True)
    except IntegrityError as error:
        message = f"“{collection}” would hold the same file twice, so nothing was moved."
        raise Refusal("duplicate", message) from error
    return moved


def delete(tracks: Tracks) -> int:
    """A file that was added where it lies stays there, and its watched folder passes it over."""
    deleted = 0
    # A transaction for each batch, so that SQLite's other writers get their turn.
    for batch in _batches(tracks):
        try:
            deleted += _delete(batch)
        except DatabaseError as error:
            if not storage.as_disk_full(error) or connection.in_atomic_block:
                raise
            # One track takes less room to delete, and its files make room for the next.
            for pk in list(batch.values_list("pk", flat=True)):
                deleted += _delete(Track.objects.filter(pk=pk))
    return deleted


def _delete(batch: TrackQuerySet) -> int:
    with space.deleting():
        doomed = list(batch.select_for_update().defer("waveform"))
        _keep_from_returning(doomed)
        batch.delete()
        storage.remove_on_commit(
            str(file) for track in doomed for file in (track.file, track.cover, track.converted)
        )
        albums.after_losing_tracks(track.in_album_id for track in doomed)
    for track in doomed:
        logger.info("Track %d (%s) deleted", track.pk, track.filename)
    return len(doomed)


def _keep_from_returning(doomed: list[Track]) -> None:
    """Mark their bytes as deleted, in their own files and in any copies that a scan has seen."""
    for collection_id in {track.collection_id for track in doomed}:
        hashes = [track.sha256 for track in doomed if track.collection_id == collection_id]
        PassedFile.objects.filter(collection=collection_id, sha256__in=hashes).update(deleted=True)
    PassedFile.objects.bulk_create(
        PassedFile(
            collection_id=collection_id,
            path=track.path,
            size_bytes=track.size_bytes,
            modified_ns=track.modified_ns,
            sha256=track.sha256,
            deleted=True,
        )
        for track in doomed
        if track.origin_id and track.has_audio
        for collection_id in {track.origin_id, track.collection_id}
    )


def reindex(tracks: Tracks) -> int:
    """Also the way to retry. The old fingerprints go on matching until the new ones are in."""
    batches = _batches(tracks)
    # A whole library's worth must not keep the next upload waiting.
    priority = Track.Priority.FOLDER if len(batches) > 1 else Track.Priority.PERSON
    queued = sum(batch.update(**queue.afresh(priority)) for batch in batches)
    queue.wake_workers()
    return queued


def cancel(tracks: Tracks) -> int:
    """Stop indexing. A track that was ready before is ready again."""
    stopped = 0
    for batch in _batches(tracks):
        unfinished = batch.filter(status__in=UNFINISHED)
        stopped += unfinished.filter(indexed_at__isnull=False).update(
            status=Track.Status.READY, claim="", progress=1, error_code="", error_message=""
        )
        stopped += unfinished.update(
            status=Track.Status.FAILED,
            claim="",
            progress=0,
            error_code="cancelled",
            error_message="Indexing was cancelled.",
        )
    return stopped


def _batches(tracks: Tracks) -> list[TrackQuerySet]:
    """Settle which tracks are meant before any change alters the answer."""
    if isinstance(tracks, QuerySet):
        ids = sorted(set(tracks.values_list("pk", flat=True)))
    else:
        ids = sorted({track.pk for track in tracks})
    return in_batches(ids)


def in_batches(ids: list[int]) -> list[TrackQuerySet]:
    """Lots that fit an SQL statement."""
    return [Track.objects.filter(pk__in=ids[at : at + BATCH]) for at in range(0, len(ids), BATCH)]
