"""From a queued track to a searchable one: claim, read, then publish in one transaction."""

import contextlib
import logging
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from django.conf import settings
from django.db import Error as DatabaseError
from django.db import transaction
from django.utils import timezone

from library import albums, details, parts
from library.details import covers, refreshing
from library.errors import Refusal
from library.media.browsers import confirmed_type
from library.media.decode import decode
from library.media.probe import MediaInfo
from library.media.sound_tracks import SoundTrack, list_sound_tracks
from library.media.waveform import Waveform
from library.models import Track
from library.parts.losses import SOUND_LOST, Losses
from library.work.budget import Steps
from library.work.queue import INDEXING
from library.work.runner import Run
from search import duplicates, index
from search.engine.fingerprint import fingerprint
from search.engine.kernels.loading import compiled
from search.engine.parameters import SAMPLE_RATE
from search.engine.types import Fingerprint, Floats
from search.exchange.importing import index_again
from search.indexing import retagging
from search.models import Recording
from search.webhooks.announcing import announce_track

logger = logging.getLogger(__name__)

MOST_SOUND_TRACKS = 32


def index_track(track_id: int) -> bool:
    """Index the track if it is waiting, and say whether it was."""
    was_waiting = INDEXING.run(_index, pk=track_id)
    if was_waiting and (track := Track.objects.filter(pk=track_id).defer("waveform").first()):
        if track.status == Track.Status.FAILED:
            drop_outdated_recordings()
        if track.upload_batch:
            # The first of a folder were read before the rest arrived. The last one sees to them.
            beside = refreshing.uploaded_beside(track)
            if not beside.filter(status=Track.Status.QUEUED).exists():
                refreshing.refresh_soon(beside)
    return was_waiting


def _index(run: Run[Track]) -> None:
    track, started = run.job, time.monotonic()
    logger.info("%s is being indexed, try %d", INDEXING.name(track), track.attempts)
    run.stop_watching()  # Only decoding is watched, and not the wait for the compiler.
    track = _publish(track, _read(run)) if track.has_audio else index_again(track)
    logger.info("%s is ready after %.1f s", INDEXING.name(track), time.monotonic() - started)
    with contextlib.suppress(DatabaseError):  # The track is marked, and the sweep will do it.
        albums.regroup_if_quick(track)


def rebuild_steps() -> Steps:
    """After a change of fingerprint format."""
    has_worked = False
    try:
        for _ in index.rebuild():
            has_worked = True
            yield
    except Refusal as refusal:
        logger.error("%s", refusal)
    finally:
        if has_worked:
            left, total = index.backlog().tracks, Recording.objects.filter(sound_track=0).count()
            logger.info("The index is rebuilt for %d of %d tracks", total - left, total)


def drop_outdated_recordings() -> None:
    """A file that changed, and then failed, must not go on matching as what it used to be."""
    outdated = Track.objects.filter(status=Track.Status.FAILED, indexed_at=None)
    duplicates.forget(outdated)
    Recording.objects.filter(track__in=outdated).delete()


class Reading(NamedTuple):
    info: MediaInfo
    sound_tracks: list[SoundTrack]  # empty unless there are several
    prints: dict[int, Fingerprint]  # by their places in that list
    waveform: bytes
    losses: Losses


def _read(run: Run[Track]) -> Reading:
    track, waveform, losses, prints = run.job, Waveform(), Losses(), {}
    compiled()
    run.watch(track.size_bytes)
    with track.open() as file:
        info = details.describe(track, file)
        listed = list_sound_tracks(file)
        if len(listed) > MOST_SOUND_TRACKS:
            losses.add(f"Only {MOST_SOUND_TRACKS} of its {len(listed)} sound tracks are searched.")
        listed = listed[:MOST_SOUND_TRACKS] if len(listed) > 1 else []
        numbers: list[int | None] = [each["number"] for each in listed] or [None]
        for place, number in enumerate(numbers):
            if place:
                run.watch(track.size_bytes)
            blocks = decode(
                file,
                SAMPLE_RATE,
                max_duration_s=settings.MAX_DURATION_S,
                sound_track=place,
                on_loss=losses.listener(number),
            )
            blocks = _followed(blocks, run, info.duration_s, place, len(numbers))
            try:
                prints[place] = fingerprint(blocks if place else _drawn(blocks, waveform))
            except Refusal as refusal:
                if not place or refusal.code == "unreadable":
                    raise
                losses.whole(number, refusal)
    run.stop_watching()
    return Reading(info, listed, prints, waveform.finish(), losses)


def _drawn(blocks: Iterable[Floats], waveform: Waveform) -> Iterator[Floats]:
    for block in blocks:
        waveform.add(block)
        yield block


def _followed(
    blocks: Iterable[Floats], run: Run[Track], duration_s: float | None, place: int, count: int
) -> Iterator[Floats]:
    """Pass on the blocks of one of `count` sound tracks, reporting progress on the way."""
    done_s = 0.0
    for block in blocks:
        done_s += len(block) / SAMPLE_RATE
        # A recorder's file may not know its length: creep towards the end.
        run.report((place + min(done_s / (duration_s or done_s + 600), 1)) / count)
        yield block
    run.stop_watching()  # Hashing a day of audio is one long step, and no hang.


def _publish(claimed: Track, reading: Reading) -> Track:
    info, prints = reading.info, reading.prints[0]
    with covers.stored(info.cover) as cover, transaction.atomic():
        # Read again under a lock: someone may have edited the track meanwhile.
        track = retagging.rightful_track(INDEXING.lease.lock(claimed), prints)
        if track.indexed_at is None:  # Its file has changed.
            duplicates.forget([track])
        for place, each in reading.prints.items():
            index.store(track, each, place)
        track.take_tags(info.tags)
        track.surroundings, track.details_due_at = claimed.surroundings, None
        covers.take(track, cover)
        track.waveform = reading.waveform
        track.sound_tracks = reading.sound_tracks
        track.warn(SOUND_LOST, str(reading.losses))
        track.duration_s = prints.duration_s
        parts.take(track, info)
        track.has_video = info.has_video
        track.playable_type = confirmed_type(info.playable_type, info.duration_s, prints.duration_s)
        track.status = Track.Status.READY
        track.progress = 1
        track.claim = ""
        track.missing = False
        track.indexed_at = track.heartbeat_at = timezone.now()
        track.save()
        announce_track(track)
    return track
