"""From a queued track to a searchable one: claim, read, then publish in one transaction."""

import contextlib
import faulthandler
import logging
import time
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from django.conf import settings
from django.core.files.base import ContentFile
from django.db import Error as DatabaseError
from django.db import connection, transaction
from django.utils import timezone

from library import albums, details, parts, storage
from library.errors import Refusal
from library.media.browsers import confirmed_type
from library.media.decode import decode
from library.media.probe import MediaInfo
from library.media.sound_tracks import SoundTrack, list_sound_tracks
from library.media.waveform import Waveform
from library.models import Track
from library.parts.losses import SOUND_LOST, Losses
from library.work import claims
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

PROGRESS_EVERY_S = 1.0
REBUILD_TURN_S = 45
# Remote storage may be this slow, so a larger file is given more time.
SLOWEST_FETCH_BYTES_PER_S = 2 * 2**20
STDERR = 2
MOST_SOUND_TRACKS = 32


class Withdrawn(Exception):
    """The track was deleted, cancelled or queued anew while it was being read."""


def index_track(track_id: int) -> bool:
    """Index the track if it is waiting, and say whether it was."""
    track = claims.take(track_id)
    if track is None:
        return False
    started = time.monotonic()
    logger.info("Track %d (%s) is being indexed, try %d", track.pk, track.filename, track.attempts)
    try:
        with claims.heartbeat(track):
            track = _publish(track, _read(track)) if track.has_audio else _from_its_peaks(track)
    except Withdrawn:
        logger.info("Track %d (%s) was withdrawn during indexing", track.pk, track.filename)
    except Refusal as refusal:
        claims.fail(track, refusal)
    except Exception as error:
        _try_later(track, error)
    else:
        took_s = time.monotonic() - started
        logger.info("Track %d (%s) is ready after %.1f s", track.pk, track.filename, took_s)
        with contextlib.suppress(DatabaseError):  # The track is marked, and the sweep will do it.
            albums.regroup_if_quick(track)
        return True
    drop_outdated_recordings()
    return True


def _from_its_peaks(claimed: Track) -> Track:
    if (track := index_again(claimed)) is None:
        raise Withdrawn
    return track


def rebuild_for_a_turn() -> None:
    """After a change of fingerprint format. The next sweep goes on from here."""
    deadline, has_worked = time.monotonic() + REBUILD_TURN_S, False
    try:
        for _ in index.rebuild():
            has_worked = True
            if time.monotonic() > deadline:
                break
    except Refusal as refusal:
        logger.error("%s", refusal)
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


def _read(track: Track) -> Reading:
    waveform, losses, prints = Waveform(), Losses(), {}
    compiled()  # Before the watchdog is wound: the first call may have to wait for the compiler.
    fetch_s = track.size_bytes / SLOWEST_FETCH_BYTES_PER_S
    with _watchdog(fetch_s), track.open() as file:
        info = details.describe(track, file)
        listed = list_sound_tracks(file)
        if len(listed) > MOST_SOUND_TRACKS:
            losses.add(f"Only {MOST_SOUND_TRACKS} of its {len(listed)} sound tracks are searched.")
        listed = listed[:MOST_SOUND_TRACKS] if len(listed) > 1 else []
        numbers: list[int | None] = [each["number"] for each in listed] or [None]
        for place, number in enumerate(numbers):
            if place:
                _wind_watchdog(fetch_s)
            blocks = decode(
                file,
                SAMPLE_RATE,
                max_duration_s=settings.MAX_DURATION_S,
                sound_track=place,
                on_loss=losses.listener(number),
            )
            blocks = _followed(blocks, track, info.duration_s, place, len(numbers))
            try:
                prints[place] = fingerprint(blocks if place else _drawn(blocks, waveform))
            except Refusal as refusal:
                if not place or refusal.code == "unreadable":
                    raise
                losses.whole(number, refusal)
    return Reading(info, listed, prints, waveform.finish(), losses)


def _drawn(blocks: Iterable[Floats], waveform: Waveform) -> Iterator[Floats]:
    for block in blocks:
        waveform.add(block)
        yield block


def _followed(
    blocks: Iterable[Floats], track: Track, duration_s: float | None, place: int, count: int
) -> Iterator[Floats]:
    """Pass on the blocks of one of `count` sound tracks, reporting progress on the way."""
    done_s = 0.0
    reported = time.monotonic()
    for block in blocks:
        done_s += len(block) / SAMPLE_RATE
        if time.monotonic() - reported >= PROGRESS_EVERY_S:
            faulthandler.cancel_dump_traceback_later()  # Waiting for the database is no hang.
            # A recorder's file may not know its length: creep towards the end.
            progress = (place + min(done_s / (duration_s or done_s + 600), 0.99)) / count
            if not claims.held(track).update(progress=progress):
                raise Withdrawn
            _wind_watchdog()
            reported = time.monotonic()
        yield block
    # Hashing a day of audio is one long step, and no hang.
    faulthandler.cancel_dump_traceback_later()


@contextlib.contextmanager
def _watchdog(grace_s: float) -> Iterator[None]:
    """End this process if decoding stands still. Nothing gentler gets out of a loop in C."""
    _wind_watchdog(grace_s)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()


def _wind_watchdog(grace_s: float = 0) -> None:
    timeout_s = settings.DECODER_TIMEOUT_S + PROGRESS_EVERY_S + grace_s
    faulthandler.dump_traceback_later(timeout_s, exit=True, file=STDERR)


def _publish(claimed: Track, reading: Reading) -> Track:
    info, prints = reading.info, reading.prints[0]
    cover = storage.save("covers", ContentFile(info.cover), ".jpg") if info.cover else ""
    try:
        with transaction.atomic():
            # Read again under a lock: someone may have edited the track meanwhile.
            track = claims.held(claimed).select_for_update().first()
            if track is None:
                raise Withdrawn
            track = retagging.rightful_track(track, prints)
            if track.indexed_at is None:  # Its file has changed.
                duplicates.forget([track])
            for place, each in reading.prints.items():
                index.store(track, each, place)
            storage.remove_on_commit([str(track.cover)])
            track.take_tags(info.tags)
            track.surroundings, track.details_due_at = claimed.surroundings, None
            track.cover = cover
            track.waveform = reading.waveform
            track.sound_tracks = reading.sound_tracks
            track.warn(SOUND_LOST, str(reading.losses))
            track.duration_s = prints.duration_s
            parts.take(track, info)
            track.has_video = info.has_video
            track.playable_type = confirmed_type(
                info.playable_type, info.duration_s, prints.duration_s
            )
            track.status = Track.Status.READY
            track.progress = 1
            track.claim = ""
            track.missing = False
            track.indexed_at = track.heartbeat_at = timezone.now()
            track.save()
            announce_track(track)
    except BaseException:
        storage.remove([cover])
        raise
    return track


def _try_later(track: Track, error: Exception) -> None:
    """The machine is at fault rather than the file. If this fails too, the heartbeat runs out."""
    logger.exception("Track %d (%s) could not be indexed", track.pk, track.filename)
    if not connection.in_atomic_block:
        connection.close()  # The database may have restarted.
    reason = storage.as_disk_full(error) or Refusal(
        "indexing_error", f"The server met an error ({type(error).__name__}). Its log has more."
    )
    claims.retry(track, reason, wait_s=track.attempts * settings.HEARTBEAT_TIMEOUT_S / 6)
