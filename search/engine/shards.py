"""Running votes and scans where the postings are. An ordinary index is its own one shard."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeGuard, TypeVar

from search.engine.types import Index

R = TypeVar("R")
# It takes one shard and a deadline, and gives a result and whether the deadline cut it short.
# It may run on another machine, so it and its result must be small, and fit for pickling.
Work = Callable[[Index, float], tuple[R, bool]]

SPARE_FACTOR = 4


class ShardedIndex(Index, Protocol):
    """An index whose recordings are divided among shards."""

    is_incomplete: bool  # Some shard has gone unsearched since this index was opened.

    def on_each_shard(self, work: Work[R], deadline: float) -> tuple[list[R], bool]:
        """At least one result, and whether any shard was left out or cut short."""


def is_sharded(index: Index) -> TypeGuard[ShardedIndex]:
    return hasattr(index, "on_each_shard")


def on_each_shard(index: Index, work: Work[R], deadline: float) -> tuple[list[R], bool]:
    if is_sharded(index):
        return index.on_each_shard(work, deadline)
    result, cut_short = work(index, deadline)
    return [result], cut_short


def is_incomplete(index: Index) -> bool:
    return is_sharded(index) and index.is_incomplete


class Quota(NamedTuple):
    """How many nominees to keep. One of many shards need not send as many as the library keeps."""

    in_all: int
    least: int  # for any one shard, since the true places may all lie there
    library_s: float

    def of(self, shard: Index) -> int:
        share = shard.seconds() / self.library_s if self.library_s else 1
        return min(self.in_all, max(self.least, round(SPARE_FACTOR * share * self.in_all)))
