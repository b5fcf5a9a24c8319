"""The steps that the passes by pairs and by triples share.

A probe is a hash of the query that is looked up. Each posting that it finds casts a vote for a
place, and a vote's key is that place packed into an integer.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from search.engine.arrays import run_starts
from search.engine.kernels.voting import RECORDING_SHIFT, WEIGHT_BITS, tally
from search.engine.types import Floats, Index, Ints, Postings, StoredPeaks

SMALL_LIBRARY_S = 20 * 3600
USUAL_LIBRARY_S = 10 * 3600
# At 5,000 hours. Shards share out the votes and scans, but one process confirms all the nominees.
MOST_CROWDING = 4
# A place is taken for a copy of the best one if it has this share of its weight, and at least this
# weight, which chance seldom reaches.
COPY_SHARE, LEAST_COPY_WEIGHT = 0.3, 200
SOURCE_BITS = 24


class Hits(NamedTuple):
    """Probes in order of hash, and what they found. Several probes may share a hash."""

    postings: Postings
    probe_bounds: Ints  # for each distinct hash, where its probes begin
    probes: Ints  # each probe's position before sorting
    weights: Ints
    most_votes: int


class Tally(NamedTuple):
    """Places, and the weight of the votes for each."""

    keys: Ints
    weights: Ints


def weakness_of(peaks: StoredPeaks) -> Floats:
    return np.log(peaks["rank"] + np.float32(4))


def with_neighbours(
    hashes: Ints, values: Sequence[Floats], slacks: Sequence[float], steps: Ints
) -> tuple[Ints, Ints]:
    """Where a value is near its cell's edge, add the hash of the neighbouring cell.

    Returns all the hashes, and for each the position of the given hash that it came from.
    """
    source = np.arange(len(hashes))
    for value, slack, step in zip(values, slacks, steps, strict=True):
        error = (value - np.rint(value))[source]
        near_edge = np.flatnonzero(np.abs(error) > 0.5 - slack)
        neighbours = hashes[near_edge] + np.where(error[near_edge] > 0, step, -step)
        hashes = np.concatenate([hashes, neighbours])
        source = np.concatenate([source, source[near_edge]])
    return hashes, source


def look_up(index: Index, hashes: Ints, strength: Floats, budget: int, deadline: float) -> Hits:
    ordered = np.sort(hashes << SOURCE_BITS | np.arange(len(hashes)))
    hashes, probes = ordered >> SOURCE_BITS, ordered & 2**SOURCE_BITS - 1
    bounds = np.append(run_starts(hashes), len(hashes))
    postings = index.lookup(hashes[bounds[:-1]].astype(np.uint32), budget, deadline)
    # A hit says more when its peaks are strong and its hash is rare.
    counts, sharing = np.bincount(postings.asked, minlength=len(bounds) - 1), np.diff(bounds)
    commonness = np.log(0.5 + counts / max(index.seconds() / USUAL_LIBRARY_S, 1)).repeat(sharing)
    weights = (2 * (14 + strength[probes] - commonness)).clip(1, 2**WEIGHT_BITS - 1)
    return Hits(postings, bounds, probes, weights.astype(np.int64), int(counts @ sharing))


def crowding(index: Index) -> float:
    """A factor for the library's size: 1 if it is small, and about 4 at thousands of hours.

    A larger library gives more false candidates, so passes keep more and probe fewer hashes.
    """
    return min(max(index.seconds() / SMALL_LIBRARY_S, 1) ** 0.25, MOST_CROWDING)


def count_votes(votes: Ints, nominees: int) -> Tally:
    """The places that `elect` may choose from. `votes` must be sorted."""
    keys, weights = np.empty_like(votes), np.empty_like(votes)
    tallies = np.zeros(LEAST_COPY_WEIGHT + 1, np.int64)
    count = tally(votes, len(votes), 2 * nominees, tallies, LEAST_COPY_WEIGHT, keys, weights)
    order = np.argsort(-weights[:count], kind="stable")
    kept = order[: max(2 * nominees, int(tallies[LEAST_COPY_WEIGHT]))]
    return Tally(keys[kept], weights[kept])


def elect(
    tallies: Sequence[Tally],
    nominees: int,
    same: Sequence[int] = range(-2, 3),
    least_share: float = 0,
) -> Tally:
    """The places with the most weight in any shard's tally, best first.

    Keys that differ by one of `same` are one place. One needs `least_share` of the best weight.
    """
    keys, weights = map(np.concatenate, zip(*tallies, strict=True))
    order = np.argsort(-weights, kind="stable")
    keys, weights = keys[order], weights[order]
    best = int(weights.max(initial=0))

    chosen: list[int] = []
    taken: set[int] = set()
    for at, key in enumerate(keys[weights >= least_share * best][: 2 * nominees].tolist()):
        if key not in taken and len(chosen) < nominees:
            taken.update([key + step for step in same])
            chosen.append(at)
    # However many copies of a recording there are, each is nominated.
    strong = keys[weights >= max(COPY_SHARE * best, LEAST_COPY_WEIGHT)].tolist()
    best_of_each = {key >> RECORDING_SHIFT: at for at, key in reversed([*enumerate(strong)])}
    chosen += [at for at in best_of_each.values() if strong[at] not in taken]
    return Tally(keys[chosen], weights[chosen])
