"""Adding files where they lie, for the `ingest` command and for watched folders.

A track follows its bytes: the same bytes at a new path have moved, and new bytes at a known
path are a change.
"""

import enum
import hashlib
import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from django.db import IntegrityError, transaction
from django.db.models import Q

from library import access, storage
from library.errors import Refusal
from library.ingest.walking import Found
from library.models import Collection, Track, User
from library.models.tracks import TrackQuerySet
from library.storage import disk
from library.text import clean
from library.tracks import in_batches
from library.work import queue

logger = logging.getLogger(__name__)


class Outcome(enum.StrEnum):
    ADDED = "added"
    CHANGED = "changed"
    MOVED = "moved"
    JOINED = "joined to imported fingerprints"
    COPY = "duplicate"
    UNCHANGED = "unchanged"
    DELETED = "deleted earlier"


def default_collection(user: User | None) -> Collection:
    """Where a file goes when no one says: the oldest shared collection, if there is one."""
    choices = access.writable_collections(user) if user else Collection.objects.all()
    choices = choices.order_by("pk")
    collection = choices.exclude(newcomer_role="").first()
    if collection is None and choices.count() == 1:
        collection = choices.first()
    if collection is None and user:  # Never guess at somebody else's private collection.
        collection = choices.filter(memberships__user=user).first()
    if collection is None:
        raise Refusal("no_collection", "There is no collection to add to. Name one, or make one.")
    return collection


def tracks_of(collection: Collection) -> TrackQuerySet:
    """Its tracks, and those that came from its folders but were moved to another collection."""
    return Track.objects.filter(Q(collection=collection) | Q(origin=collection))


def below(tracks: TrackQuerySet, top: Path) -> TrackQuerySet:
    """Those whose files lie in this folder, or that have this very file."""
    path = disk.encode_path(top)
    return tracks.filter(Q(path__startswith=path.rstrip("/") + "/") | Q(path=path))


def flag_missing(tracks: TrackQuerySet, present: set[str]) -> list[str]:
    """Flag the tracks whose files are gone, clear those that are back, and name the former."""
    missing, gone, back = [], [], []
    for pk, path, flagged in tracks.values_list("pk", "path", "missing"):
        # A file that this walk passed over may have been added by name.
        if path not in present and not disk.is_file(path):
            missing.append(path)
            if not flagged:
                gone.append(pk)
                logger.warning("Track %d has lost its file %s", pk, path)
        elif flagged:
            back.append(pk)
    for batch in in_batches(gone):
        batch.update(missing=True)
    for batch in in_batches(back):
        batch.update(missing=False)
    return missing


class Known(NamedTuple):
    pk: int
    path: str
    size_bytes: int
    modified_ns: int
    sha256: str
    status: str
    error_code: str
    error_message: str
    missing: bool


class Inventory:
    """What a collection knows of files on disk, read once so that a rescan asks nothing more."""

    def __init__(self, collection: Collection) -> None:
        rows = tracks_of(collection).values_list(*Known._fields)
        self.tracks = [Known(*row) for row in rows]
        self._by_path = {track.path: track for track in self.tracks}
        self._by_bytes = {track.sha256: track for track in self.tracks}
        notes = collection.passed_files.values_list("path", "size_bytes", "modified_ns", "sha256")
        self._passed = {(path, size, modified): sha256 for path, size, modified, sha256 in notes}
        self._deleted = set(
            collection.passed_files.filter(deleted=True).values_list("sha256", flat=True)
        )

    def has_track_at(self, path: Path) -> bool:
        return disk.encode_path(path) in self._by_path

    def track_for(self, found: Found) -> Known | None:
        """The track of an unchanged file, or of the file that it is an unchanged copy of."""
        key = _key(found)
        if track := self._by_path.get(key[0]):
            return track if (track.path, track.size_bytes, track.modified_ns) == key else None
        original = self._by_bytes.get(self._passed.get(key, ""))
        if original is None or original.missing:
            return None
        # Once the original has gone, the copy takes its track over.
        return original if not original.path or disk.is_file(original.path) else None

    def was_deleted(self, found: Found) -> bool:
        sha256 = self._passed.get(_key(found))
        return sha256 in self._deleted and sha256 not in self._by_bytes


def _key(found: Found) -> tuple[str, int, int]:
    return disk.encode_path(found.path), found.size_bytes, found.modified_ns


def register(
    path: Path, collection: Collection, *, watched: bool = False
) -> tuple[Outcome, Track | None]:
    """Read the file and bring the collection into line with it. The caller wakes the workers."""
    found, sha256 = _read(path, watched)
    original = _track_with(sha256, collection)
    # Outside the transaction, since it may mean reading another file.
    moved_from = original.path if original and has_left(original, path) else None
    try:
        outcome, track = _record(found, sha256, collection, watched, moved_from)
    except IntegrityError:  # Another process added the same bytes first.
        outcome, track = _record(found, sha256, collection, watched, moved_from)
    if track and outcome != Outcome.UNCHANGED:
        logger.info("Track %d (%s) %s: %s", track.pk, track.filename, outcome, clean(str(path)))
    return outcome, track


def _read(path: Path, watched: bool) -> tuple[Found, str]:
    with disk.open_file(path, watched=watched) as file:
        try:
            # Size and time from before the read: a file that grows meanwhile shows as changed.
            found = Found.at(path, os.fstat(file.fileno()))
            return found, hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[call-overload]
        except OSError as error:
            raise disk.unreadable(error) from error


def _track_with(sha256: str, collection: Collection) -> Track | None:
    # Chosen here, because SQLite would look through the whole collection for the hash.
    twins = [
        track
        for track in Track.objects.filter(sha256=sha256)
        if collection.pk in (track.collection_id, track.origin_id)
    ]
    return max(twins, key=lambda track: track.collection_id == collection.pk, default=None)


def has_left(track: Track, found_at: Path | None = None) -> bool:
    """Whether the track's bytes are no longer where it has them."""
    location = track.location
    if location is None:
        return not track.file
    if location == found_at:
        return False
    try:
        status = location.stat()
        if (status.st_size, status.st_mtime_ns) == (track.size_bytes, track.modified_ns):
            return False
        return _read(location, track.watched)[1] != track.sha256
    except (OSError, Refusal):
        return True


@transaction.atomic
def _record(
    found: Found, sha256: str, collection: Collection, watched: bool, moved_from: str | None
) -> tuple[Outcome, Track | None]:
    path, size_bytes, modified_ns = _key(found)
    place = {"path": path, "size_bytes": size_bytes, "modified_ns": modified_ns, "sha256": sha256}
    fields = place | {"filename": clean(found.path.name, 300), "missing": False, "watched": watched}
    queued = queue.afresh(Track.Priority.FOLDER)
    here = tracks_of(collection).filter(path=path)
    notes = collection.passed_files
    notes.filter(path=path, deleted=False).delete()

    if track := _track_with(sha256, collection):
        # Whatever else was at this path has been overwritten. It may yet turn up elsewhere.
        here.exclude(sha256=sha256).update(path="", missing=True)
        track.refresh_from_db(from_queryset=Track.objects.select_for_update())
        if not track.has_audio:
            _change(track, fields | queued | track.joining_fields())
            return Outcome.JOINED, track
        if track.file or track.path not in (path, moved_from):
            notes.create(**place)
            return Outcome.COPY, track
        outcome = Outcome.UNCHANGED if track.path == path else Outcome.MOVED
        _change(track, (fields | queued) if track.error_code == "missing_file" else fields)
        return outcome, track
    if track := here.select_for_update().first():
        storage.remove_on_commit([str(track.converted)])
        _change(track, fields | queued | {"indexed_at": None, "converted": "", "conversion": ""})
        return Outcome.CHANGED, track
    if watched and notes.filter(sha256=sha256, deleted=True).exists():
        notes.create(**place)
        return Outcome.DELETED, None
    track = Track(collection=collection, origin=collection, **fields, **queued)
    track.take_tags()
    track.save()
    return Outcome.ADDED, track


def _change(track: Track, fields: Mapping[str, object]) -> None:
    for name, value in fields.items():
        setattr(track, name, value)
    track.save(update_fields=list(fields))
