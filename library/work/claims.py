"""A worker's hold on the track it is indexing, and what happens when the worker dies."""

import contextlib
import logging
import os
import socket
import uuid
from collections.abc import Iterable
from datetime import timedelta
from pathlib import Path

import psutil
from django.conf import settings
from django.db import transaction
from django.db.models import F
from django.dispatch import Signal
from django.utils import timezone

from library.errors import Refusal
from library.models import Track
from library.models.tracks import TrackQuerySet
from library.work import queue
from library.work.heartbeats import beating

logger = logging.getLogger(__name__)

MOST_ATTEMPTS = 3
CRASHED = Refusal(
    "crashed",
    f"Indexing was cut off {MOST_ATTEMPTS} times. The file probably crashes or hangs the decoder.",
)
# Sent with `track`, inside the transaction that marks it as failed.
failed = Signal()


def new_claim() -> str:
    """It names this process, so that others on the machine can tell whether it `has_died`."""
    return f"{_machine()} {os.getpid()} {uuid.uuid4().hex}"


def take(track_id: int) -> Track | None:
    """Claim a waiting track. The attempt is counted first, in case the file kills this process."""
    claim = new_claim()
    queue.waiting().filter(pk=track_id).update(
        status=Track.Status.INDEXING,
        claim=claim,
        attempts=F("attempts") + 1,
        heartbeat_at=timezone.now(),
        progress=0,
    )
    return Track.objects.filter(pk=track_id, claim=claim).first()


def held(track: Track) -> TrackQuerySet:
    """The track's row, unless it has been deleted, cancelled or requeued since it was claimed."""
    return Track.objects.filter(pk=track.pk, status=Track.Status.INDEXING, claim=track.claim)


def heartbeat(track: Track) -> contextlib.AbstractContextManager[None]:
    """Show other machines that this process lives, even during one long read."""
    return beating(
        lambda: held(track).update(heartbeat_at=timezone.now()), settings.HEARTBEAT_TIMEOUT_S / 4
    )


@transaction.atomic
def fail(track: Track, reason: Refusal) -> None:
    if held(track).update(
        status=Track.Status.FAILED,
        claim="",
        progress=0,
        error_code=reason.code,
        error_message=reason.message,
        missing=reason.code == "missing_file",
    ):
        logger.warning(
            "Track %d (%s) failed: %s [%s]", track.pk, track.filename, reason, reason.code
        )
        failed.send(None, track=Track.objects.get(pk=track.pk))


def retry(track: Track, reason: Refusal, *, wait_s: float = 0) -> None:
    """Put the track back in the queue, or fail it for this reason if it has had its tries."""
    due_at = timezone.now() + timedelta(seconds=wait_s)
    if track.attempts >= MOST_ATTEMPTS:
        fail(track, reason)
    elif held(track).update(status=Track.Status.QUEUED, claim="", progress=0, due_at=due_at):
        logger.warning(
            "Track %d (%s) is queued again after try %d [%s]",
            *(track.pk, track.filename, track.attempts, reason.code),
        )


def give_back_from(pids: Iterable[int]) -> None:
    """Requeue what these processes were at. An orderly stop is not held against the file."""
    indexing = Track.objects.filter(status=Track.Status.INDEXING)
    for pid in pids:
        indexing.filter(claim__startswith=f"{_machine()} {pid} ").update(
            status=Track.Status.QUEUED, claim="", progress=0, attempts=F("attempts") - 1
        )


def requeue_lost() -> int:
    """Take back the tracks of dead workers: at once on this machine, by heartbeat elsewhere."""
    silent_since = timezone.now() - timedelta(seconds=settings.HEARTBEAT_TIMEOUT_S)
    lost = [
        track
        for track in Track.objects.filter(status=Track.Status.INDEXING)
        if not track.heartbeat_at or track.heartbeat_at < silent_since or has_died(track.claim)
    ]
    for track in lost:
        retry(track, CRASHED)
    return len(lost)


def has_died(claim: str) -> bool:
    machine, _, rest = claim.partition(" ")
    if machine != _machine():
        return False
    try:
        return psutil.Process(int(rest.split()[0])).status() == psutil.STATUS_ZOMBIE
    except psutil.Error:
        # Another user's process may be hidden from view and yet alive.
        return not psutil.pid_exists(int(rest.split()[0]))


def _machine() -> str:
    """Names the space in which a process id means something. Containers may share a host name."""
    marks = [socket.gethostname()]
    with contextlib.suppress(OSError):
        marks.append(Path("/proc/sys/kernel/random/boot_id").read_text())
        marks.append(str(Path("/proc/self/ns/pid").readlink()))
    return uuid.uuid5(uuid.NAMESPACE_DNS, "".join(marks)).hex
