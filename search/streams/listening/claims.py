"""Which process listens to which stream. The stream's row is the truth.

A claim is a pool's name and a number. Each write is made under it, so a listener that was given up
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

from library.work.claims import has_died
from search.models import Stream
from search.models.streams import StreamQuerySet
from search.streams import managing
from search.streams.listening.listener import DEAD_AIR, why_unheard
from search.streams.listening.stream_store import ClaimLost, StreamStore

# Few, so that the pools that start together each get some.
TAKEN_AT_ONCE = 3
TIME_TO_TAKE_OVER = timedelta(seconds=10)

_numbers = count()


def wanted() -> StreamQuerySet:
    """The streams that `serve` listens to."""
    return Stream.objects.exclude(status=Stream.Status.PAUSED).exclude(url=Stream.PIPED)


def held_by(pool: str) -> StreamQuerySet:
    return Stream.objects.filter(claim__startswith=f"{pool} ")


def take_share(pool: str) -> dict[int, str]:
    """Take what is free, up to an even share. Returns the pool's streams with their claims."""
    streams = list(wanted().order_by("pk").only("claim", "heartbeat_at", "behind_s"))
    is_dead = cache(has_died)
    free = [each for each in streams if _pool_of(each) != pool and is_free(each, is_dead)]
    loads = Counter(map(_pool_of, set(streams) - set(free)))
    share = math.ceil(len(streams) / len({pool, *loads}))
    if not free:
        # A move costs a new connection, so it is made only where the other cannot keep up.
        too_many = (each for each in streams if loads[_pool_of(each)] > loads[pool] + 1)
        free = [each for each in too_many if each.is_behind][:1]
    for stream in free[: max(min(share - loads[pool], TAKEN_AT_ONCE), 0)]:
        take(stream, pool)
    return {each.pk: each.claim for each in streams if _pool_of(each) == pool}


def is_free(stream: Stream, is_dead: Callable[[str], bool] = has_died) -> bool:
    is_silent = not stream.heartbeat_at or stream.heartbeat_at < _silent_since()
    return not stream.claim or is_silent or is_dead(_pool_of(stream))


def take(stream: Stream, pool: str) -> bool:
    """False if it has changed hands, or been paused, since it was read."""
    claim = f"{pool} {next(_numbers)}"
    row = Stream.objects.filter(pk=stream.pk, claim=stream.claim)
    row = row.exclude(status=Stream.Status.PAUSED)
    if is_taken := row.update(claim=claim, heartbeat_at=timezone.now(), behind_s=0):
        stream.claim = claim
    return bool(is_taken)


def renew(pool: str) -> None:
    held_by(pool).update(heartbeat_at=timezone.now())


def give_back(streams: StreamQuerySet) -> None:
    streams.update(claim="")


def account_for_the_break(store: StreamStore) -> None:
    """A listener that stops or dies leaves the outage for its successor to write."""
    stream = store.stream
    # Dead air is known only for as long as someone listens.
    is_out = stream.outages.filter(ended_at=None).exclude(code=DEAD_AIR.code).exists()
    if stream.heard_until and not is_out:
        store.begin_outage(stream.heard_until.timestamp(), why_unheard(stream))


def mark_abandoned() -> None:
    """A stream that no one has taken over must not go on looking live."""
    since = _silent_since() - TIME_TO_TAKE_OVER
    for stream in Stream.objects.filter(heartbeat_at__lt=since):
        store = StreamStore(stream)
        with suppress(ClaimLost), store.writing():
            if stream.heartbeat_at and stream.heartbeat_at < since and not stream.paused:
                managing.end_open_plays(stream)
                account_for_the_break(store)
                store.go_offline(why_unheard(stream))
                Stream.objects.filter(pk=stream.pk).update(claim="", heartbeat_at=None)


def _pool_of(stream: Stream) -> str:
    return stream.claim.rpartition(" ")[0]


def _silent_since() -> datetime:
    return timezone.now() - timedelta(seconds=settings.HEARTBEAT_TIMEOUT_S)
