"""Which process listens to which stream. The stream's row is the truth.

A claim is a crew's name and a number. Each write is made under it, so a listener that was given up
for dead can add nothing when it wakes.
"""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache
from itertools import count

from django.conf import settings
from django.utils import timezone

from library.claims import has_died
from search.models import Stream
from search.models.streams import StreamQuerySet
from search.streams import managing
from search.streams.listening.journal import ClaimLost, Journal
from search.streams.listening.listener import DEAD_AIR, NOT_LISTENING

# Few, so that the crews that start together each get some.
TAKEN_AT_ONCE = 3
TIME_TO_TAKE_OVER = timedelta(seconds=10)

_numbers = count()


def wanted() -> StreamQuerySet:
    """The streams that `serve` listens to."""
    return Stream.objects.exclude(status=Stream.Status.PAUSED).exclude(url=Stream.PIPED)


def held_by(crew: str) -> StreamQuerySet:
    return Stream.objects.filter(claim__startswith=f"{crew} ")


def take_share(crew: str) -> dict[int, str]:
    """Take what is free, up to an even share. Returns the crew's streams with their claims."""
    streams = list(wanted().order_by("pk").only("claim", "heartbeat_at", "behind_s"))
    is_dead = cache(has_died)
    free = [each for each in streams if _crew_of(each) != crew and is_free(each, is_dead)]
    loads = Counter(map(_crew_of, set(streams) - set(free)))
    share = math.ceil(len(streams) / len({crew, *loads}))
    if not free:
        # A move costs a new connection, so it is made only where the other cannot keep up.
        too_many = (each for each in streams if loads[_crew_of(each)] > loads[crew] + 1)
        free = [each for each in too_many if each.is_behind][:1]
    for stream in free[: max(min(share - loads[crew], TAKEN_AT_ONCE), 0)]:
        take(stream, crew)
    return {each.pk: each.claim for each in streams if _crew_of(each) == crew}


def is_free(stream: Stream, is_dead: Callable[[str], bool] = has_died) -> bool:
    is_silent = not stream.heartbeat_at or stream.heartbeat_at < _silent_since()
    return not stream.claim or is_silent or is_dead(_crew_of(stream))


def take(stream: Stream, crew: str) -> bool:
    """False if it has changed hands, or been paused, since it was read."""
    claim = f"{crew} {next(_numbers)}"
    row = Stream.objects.filter(pk=stream.pk, claim=stream.claim)
    row = row.exclude(status=Stream.Status.PAUSED)
    if is_taken := row.update(claim=claim, heartbeat_at=timezone.now(), behind_s=0):
        stream.claim = claim
    return bool(is_taken)


def renew(crew: str) -> None:
    held_by(crew).update(heartbeat_at=timezone.now())


def give_back(streams: StreamQuerySet) -> None:
    streams.update(claim="")


def account_for_the_break(journal: Journal) -> None:
    """A listener that stops or dies leaves the outage for its successor to write."""
    stream = journal.stream
    # Dead air is known only for as long as someone listens.
    is_out = stream.outages.filter(ended_at=None).exclude(code=DEAD_AIR.code).exists()
    if stream.heard_until and not is_out:
        journal.begin_outage(stream.heard_until.timestamp(), NOT_LISTENING)


def mark_abandoned() -> None:
    """A stream that no one has taken over must not go on looking live."""
    since = _silent_since() - TIME_TO_TAKE_OVER
    for stream in Stream.objects.filter(heartbeat_at__lt=since):
        journal = Journal(stream)
        with suppress(ClaimLost), journal.writing():
            if stream.heartbeat_at and stream.heartbeat_at < since and not stream.paused:
                managing.end_open_plays(stream)
                account_for_the_break(journal)
                journal.go_offline(NOT_LISTENING)
                Stream.objects.filter(pk=stream.pk).update(claim="", heartbeat_at=None)


def _crew_of(stream: Stream) -> str:
    return stream.claim.rpartition(" ")[0]


def _silent_since() -> datetime:
    return timezone.now() - timedelta(seconds=settings.HEARTBEAT_TIMEOUT_S)
