"""From a fingerprint file to tracks without audio.

The whole file is checked before anything is stored. Then it goes in a few hours of audio at a time,
so an import that is stopped leaves whole tracks, and the next one takes up the rest.
"""

import enum
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from django.db import IntegrityError, transaction
from django.db.models import Q
from django.utils import timezone

from library import access, albums
from library.errors import Refusal
from library.models import Collection, Track, User
from library.models.tracks import DETAILS
from library.work.queue import INDEXING
from search import duplicates
from search.afp.layout import Entry
from search.afp.reader import Reader
from search.engine.types import Sound
from search.exchange.exporting import Progress
from search.index.stored_peaks import are_one_sound, sounds_of, store_sounds
from search.models import Webhook
from search.webhooks.announcing import announce_track

BATCH_BYTES = 2**21  # about three hours
BATCH_TRACKS = 200
DESCRIBED = (*DETAILS, "tags", "sha256", "filename", "chapters", "sound_tracks")
READY = {"status": Track.Status.READY, "progress": 1, "claim": ""}
READY |= {"error_code": "", "error_message": ""}


class Outcome(enum.StrEnum):
    ADDED = "added"
    UPDATED = "updated"
    UNCHANGED = "unchanged"
    WITH_AUDIO = "here with their audio"
    NOT_YOURS = "not yours to change"


def summary(counts: dict[str, int]) -> str:
    """Takes counts by the outcomes' names in small letters."""
    found = ((counts.get(each.name.lower()), each) for each in Outcome)
    return ", ".join(f"{count:,} {each}" for count, each in found if count) or "No tracks"


def check(reader: Reader, progress: Progress) -> None:
    for _ in reader.entries():
        progress(reader.share_read)


def import_checked(
    reader: Reader,
    collection: Collection,
    user: User | None,
    progress: Progress,
    track_ids: list[int] | None = None,
) -> dict[str, int]:
    """How many tracks had each outcome. With no `user`, any track may be changed.

    `track_ids` collects the library's track for each of the file's, new or not.
    """
    outcomes: list[tuple[int, Outcome]] = []
    for batch in _batches(reader):
        try:
            outcomes += _store(batch, collection, user, reader.exported_at)
        except IntegrityError:  # One of the real files has just been added.
            outcomes += _store(batch, collection, user, reader.exported_at)
        progress(reader.share_read)
    albums.regroup(Track.objects.filter(has_audio=False, origin=collection))
    if track_ids is not None:
        track_ids += [pk for pk, _ in outcomes]
    counts = Counter(outcome for _, outcome in outcomes)
    return {each.name.lower(): counts[each] for each in Outcome}


def _batches(reader: Reader) -> Iterator[list[Entry]]:
    batch, start = [], 0
    for entry in reader.entries():
        batch.append(entry)
        if len(batch) == BATCH_TRACKS or reader.position - start > BATCH_BYTES:
            yield batch
            batch, start = [], reader.position
    if batch:
        yield batch


@transaction.atomic
def _store(
    batch: list[Entry], collection: Collection, user: User | None, exported_at: datetime
) -> list[tuple[int, Outcome]]:
    # One import into a collection at a time, or each would add the same tracks.
    if not Collection.objects.select_for_update(no_key=True).filter(pk=collection.pk).first():
        raise Refusal("not_found", "The collection has been deleted.")
    if user and not access.writable_collections(user).contains(collection):
        raise Refusal("no_collection", "You may no longer add tracks to this collection.")
    outcomes, sounds = [], {}
    for entry in batch:
        track = _known(entry.description, collection, user)
        if track is None or _has_other_audio(track, entry):
            track = Track(collection=collection, origin=collection, added_by=user, has_audio=False)
            _describe(track, entry, exported_at)
            sounds[_made_ready(track, entry.sounds)] = entry.sounds
            outcome = Outcome.ADDED
        elif track.has_audio:
            outcome = Outcome.WITH_AUDIO
        elif user and not access.can_edit(user, track):
            outcome = Outcome.NOT_YOURS
        else:
            outcome = _update(track, entry, exported_at, sounds)
        outcomes.append((track.pk, outcome))
    _publish(sounds)
    return outcomes


def _publish(sounds: dict[Track, list[Sound]]) -> None:
    store_sounds(sounds)
    if Webhook.objects.exists():  # This spares most imports a query for each track.
        for track in sounds:
            announce_track(track)


def _known(said: dict[str, Any], collection: Collection, user: User | None) -> Track | None:
    """The track of the same file, or else the one that came from the same track of the exporter."""
    twins = Track.objects.filter(Q(sha256=said["sha256"]) | Q(imported_id=said["id"])).order_by()
    found = [
        track
        for track in twins.select_for_update(no_key=True)
        if track.collection_id == collection.pk
        # It was moved from here, and not out of the importer's sight.
        or (track.origin_id == collection.pk and _can_see(user, track))
    ]

    def fit(track: Track) -> tuple[bool, ...]:
        is_here = track.collection_id == collection.pk
        return track.sha256 == said["sha256"], is_here, not track.has_audio

    return max(found, key=fit, default=None)


def _has_other_audio(track: Track, entry: Entry) -> bool:
    """Its file has joined it, and since then one of the two libraries has replaced that file."""
    if not track.has_audio or track.sha256 == entry.description["sha256"]:
        return False
    stored = sounds_of(track)
    return bool(stored) and not are_one_sound(stored[0].peaks, entry.sounds[0].peaks)


def _can_see(user: User | None, track: Track) -> bool:
    return user is None or access.visible_tracks(user).contains(track)


def _update(
    track: Track, entry: Entry, exported_at: datetime, sounds: dict[Track, list[Sound]]
) -> Outcome:
    stored = sounds_of(track)
    is_older = bool(track.exported_at and exported_at < track.exported_at)
    if is_older and stored:
        return Outcome.UNCHANGED
    before = [getattr(track, name) for name in DESCRIBED]
    _describe(track, entry, exported_at)
    if stored != entry.sounds or track.status == Track.Status.FAILED:
        duplicates.forget([track])
        sounds[_made_ready(track, entry.sounds)] = entry.sounds
    elif before != [getattr(track, name) for name in DESCRIBED]:
        track.save()
    else:
        track.save(update_fields=["imported_id", "exported_at"])
        return Outcome.UNCHANGED
    return Outcome.UPDATED


def _describe(track: Track, entry: Entry, exported_at: datetime) -> None:
    said = entry.description
    track.imported_id, track.exported_at = said["id"], exported_at
    # A track that was moved may have a neighbour with those bytes by now.
    twins = Track.objects.filter(collection=track.collection_id, sha256=said["sha256"])
    if not track.pk or not twins.exists():
        track.sha256 = said["sha256"]
    track.filename, track.sound_tracks = said["filename"], said["sound_tracks"]
    length_s = entry.sounds[0].duration_s
    if not track.chapters_edited:
        track.chapters = [each for each in said["chapters"] if each["start"] < length_s]
    track.take_tags(said["tags"])


def _made_ready(track: Track, sounds: list[Sound]) -> Track:
    for name, value in READY.items():
        setattr(track, name, value)
    track.duration_s = sounds[0].duration_s
    track.indexed_at = track.heartbeat_at = timezone.now()
    track.save()
    return track


@transaction.atomic
def index_again(claimed: Track) -> Track:
    """What re-indexing means with no file: from the stored peaks."""
    track = INDEXING.lease.lock(claimed)
    if not (sounds := sounds_of(track)):
        raise Refusal("fingerprints_lost", "Its fingerprints are lost. Import them again.")
    _publish({_made_ready(track, sounds): sounds})
    return track
