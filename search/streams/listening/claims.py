"""Which process listens to which stream. A pool of listeners holds the lease on its streams."""

import math
from collections import Counter
from contextlib import suppress
from datetime import timedelta

from library.work.lease import LeaseLost, silent_since
from search.models import Stream
from search.models.streams import StreamQuerySet
from search.streams import managing
from search.streams.listening.listener import DEAD_AIR, why_unheard
from search.streams.listening.stream_store import LEASE, StreamStore

# Few, so that the pools that start together each get some.
TAKEN_AT_ONCE = 3
TIME_TO_TAKE_OVER = timedelta(seconds=10)


def wanted() -> StreamQuerySet:
    """The streams that `serve` listens to."""
    return Stream.objects.exclude(status=Stream.Status.PAUSED).exclude(url__in=[Stream.PIPED, ""])


def take_share(pool: str) -> dict[int, str]:
    """Take what is free, up to an even share. Returns the pool's streams with their claims."""
    streams = list(wanted().order_by("pk").only("claim", "heartbeat_at", "behind_s"))
    free = [each for each in LEASE.free(streams) if LEASE.holder_of(each) != pool]
    loads = Counter(map(LEASE.holder_of, set(streams) - set(free)))
    share = math.ceil(len(streams) / len({pool, *loads}))
    if not free:
        # A move costs a new connection, so it is made only where the other cannot keep up.
        too_many = (each for each in streams if loads[LEASE.holder_of(each)] > loads[pool] + 1)
        free = [each for each in too_many if each.is_behind][:1]
    for stream in free[: max(min(share - loads[pool], TAKEN_AT_ONCE), 0)]:
        take(stream, pool)
    return {each.pk: each.claim for each in streams if LEASE.holder_of(each) == pool}


def take(stream: Stream, pool: str) -> bool:
    """False if it has changed hands, or been paused, since it was read."""
    return LEASE.take(stream, pool, Stream.objects.exclude(status=Stream.Status.PAUSED), behind_s=0)


def account_for_the_break(store: StreamStore) -> None:
    """A listener that stops or dies leaves the outage for its successor to write."""
    stream = store.stream
    # Dead air is known only for as long as someone listens.
    is_out = stream.outages.filter(ended_at=None).exclude(code=DEAD_AIR.code).exists()
    if stream.heard_until and not is_out:
        store.begin_outage(stream.heard_until.timestamp(), why_unheard(stream))


def mark_abandoned() -> None:
    """A stream that no one has taken over must not go on looking live."""
    since = silent_since() - TIME_TO_TAKE_OVER
    for stream in Stream.objects.filter(heartbeat_at__lt=since):
        store = StreamStore(stream)
        with suppress(LeaseLost), store.writing():
            if stream.heartbeat_at and stream.heartbeat_at < since and not stream.paused:
                managing.end_open_plays(stream)
                account_for_the_break(store)
                store.go_offline(why_unheard(stream))
                LEASE.give_back(LEASE.held(stream), heartbeat_at=None)
