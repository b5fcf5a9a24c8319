"""The index as one search sees it, where there is a cluster.

The workers vote and scan. What no worker holds, such as the latest tracks or a shard that is away,
this process searches in the database. Peaks and audio always come from there.
"""

import logging
import pickle
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
from django.conf import settings

from search.cluster import network
from search.cluster.holding import version
from search.cluster.plan import Plan
from search.cluster.shard_file import IdSet
from search.engine.shards import Work
from search.engine.types import ChromaBlock, Floats, Index, Ints, Postings, StoredPeaks, Words
from search.index.catalogue import Mask
from search.index.looking_up import within_budget
from search.index.reading import DatabaseIndex

logger = logging.getLogger(__name__)

R = TypeVar("R")
Copy = tuple[str, str]  # a worker's address and a shard's name

LONGEST_WAIT_S = 60  # for work that has no deadline
GRACE_S = 0.2  # A worker that stops at the deadline needs this long to say so.
ROUTES_LAST_S = 5  # A long recording is searched for minutes.
# A worker that failed to answer is left alone for this long. By then the plan says so too.
SHUN_S = 5

_shunned_until: dict[str, float] = {}


@dataclass
class _Routes:
    """Who searches which recordings."""

    asked: dict[str, dict[str, tuple[slice, Mask]]]  # by address and shard
    messages: dict[str, bytes]  # the same, as each worker is sent it
    direct: DatabaseIndex | None
    leaves_some_out: bool
    made_at: float


class ClusterIndex:
    def __init__(self, database: DatabaseIndex, plan: Plan) -> None:
        self.is_incomplete = False  # Some shard has gone unsearched in some pass.
        self._database = database
        self._routes: _Routes | None = self._route(plan, database.shown, set())
        network.connect()

    def seconds(self) -> float:
        return self._database.seconds()

    def peaks(self, recordings: Ints, first_ticks: Ints, last_ticks: Ints) -> list[StoredPeaks]:
        return self._database.peaks(recordings, first_ticks, last_ticks)

    def chroma(self) -> Iterator[ChromaBlock]:
        return self._database.chroma()

    def samples(
        self, recording: int, start_s: float, end_s: float, deadline: float
    ) -> Floats | None:
        return self._database.samples(recording, start_s, end_s, deadline)

    def lookup(self, hashes: Words, budget: int, deadline: float = np.inf) -> Postings:
        pieces, cut_short = self.on_each_shard(partial(_look_up, hashes, budget), deadline)
        return within_budget(pieces, budget, cut_short)

    def on_each_shard(self, work: Work[R], deadline: float) -> tuple[list[R], bool]:
        deadline = min(deadline, time.monotonic() + LONGEST_WAIT_S)
        if not self._routes or time.monotonic() > self._routes.made_at + ROUTES_LAST_S:
            self._routes = self._route(Plan.read(), self._database.shown, set())
        routes, results, is_incomplete = self._routes, [], False
        failed: set[Copy] = set()
        pickled = pickle.dumps((work, self.seconds()), pickle.HIGHEST_PROTOCOL)
        while True:
            replies = _ask(routes, pickled, deadline)
            if routes.direct:
                results.append(work(routes.direct, deadline))
                is_incomplete |= results[-1][1]
            is_incomplete |= routes.leaves_some_out
            answered, missed = _sort_replies(routes, replies.result())
            results += answered
            if not missed:
                break
            self._routes = None
            if time.monotonic() > deadline:
                is_incomplete = True
                break
            failed.update(missed)
            routes = self._route(Plan.read(), self._recordings_in(routes, missed), failed)
        self.is_incomplete |= is_incomplete
        nothing = np.zeros_like(self._database.shown)
        results = results or [work(self._database.narrowed(nothing), deadline)]
        return [each for each, _ in results], is_incomplete or any(late for _, late in results)

    def _route(self, plan: Plan, wanted: Mask, failed: set[Copy]) -> _Routes:
        catalogue, left, now = self._database.catalogue, wanted.copy(), time.monotonic()
        asked: dict[str, dict[str, tuple[slice, Mask]]] = defaultdict(dict)
        load_s = Counter[str]()
        for shard in plan.shards:
            usable = [
                address
                for address in shard.searchable_at
                if (address, shard.name) not in failed and _shunned_until.get(address, 0) < now
            ]
            own = catalogue.between(shard.first_block, shard.end_block)
            # While a shard is being replaced, a recording is in two, and only one is asked.
            if usable and left[own].any():
                address = min(usable, key=load_s.__getitem__)
                load_s[address] += round(shard.seconds)
                asked[address][shard.name], left[own] = (own, left[own].copy()), False
        messages = {
            address: pickle.dumps(
                [
                    (name, tuple(IdSet.of(catalogue.ids[own][mask])))
                    for name, (own, mask) in its.items()
                ]
            )
            for address, its in asked.items()
        }
        # Beyond its limit, this process takes the latest tracks, which no shard may hold yet.
        latest_first = np.flatnonzero(left)[::-1]
        beyond = latest_first[catalogue.durations_s[latest_first].cumsum() > settings.MOST_DIRECT_S]
        left[beyond] = False
        direct = self._database.narrowed(left) if left.any() else None
        return _Routes(asked, messages, direct, bool(len(beyond)), now)

    def _recordings_in(self, routes: _Routes, copies: list[Copy]) -> Mask:
        recordings = np.zeros_like(self._database.shown)
        for address, name in copies:
            own, mask = routes.asked[address][name]
            recordings[own] |= mask
        return recordings


def _ask(routes: _Routes, work: bytes, deadline: float) -> Future[dict[str, Any]]:
    same = {"site_version": version(), "work": work, "left_s": deadline - time.monotonic()}
    arguments = {address: same | {"shards": own} for address, own in routes.messages.items()}
    return network.call("audiofp_search", arguments, deadline + GRACE_S)


def _sort_replies(routes: _Routes, replies: dict[str, Any]) -> tuple[list[Any], list[Copy]]:
    """The shards' results, and the copies that gave none."""
    results: list[Any] = []
    missed: list[Copy] = []
    for address, reply in replies.items():
        by_shard = pickle.loads(reply) if isinstance(reply, bytes) else {}
        if not isinstance(reply, bytes | TimeoutError):  # One that is late is only busy.
            logger.warning("The search worker at %s failed to answer: %r", address, reply)
            _shunned_until[address] = time.monotonic() + SHUN_S
        results += by_shard.values()
        missed += [(address, name) for name in routes.asked[address] if name not in by_shard]
    return results, missed


def _look_up(
    hashes: Words, budget: int, shard: Index, deadline: float
) -> tuple[list[np.ndarray], bool]:
    asked, recordings, frames, cut_short, details = shard.lookup(hashes, budget, deadline)
    assert details is not None
    return [asked, recordings, frames, details], cut_short
