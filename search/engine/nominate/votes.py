"""Look up the query's pairs, and let each hit vote for a recording and an offset."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from search.engine import parameters as p
from search.engine.arrays import largest, ranges, run_starts
from search.engine.fingerprint.hashes import cells, pack, pair_up
from search.engine.fingerprint.peaks import bins_of, frames_of
from search.engine.nominate import Nomination
from search.engine.query import Query
from search.engine.types import Floats, Index, Ints, Place

# A vote is one integer, so that one sort brings together the votes for each place:
#
#   | recording: 25 bits | warp: 10 | frame at the query's middle + PLACE_BIAS: 23 | weight: 5 |
#
# The bias keeps the frame positive when the query begins before the recording does.
WEIGHT_BITS, PLACE_BITS, WARP_BITS = 5, 23, 10
PLACE_BIAS = 2**20
SMALL_LIBRARY_S = 20 * 3600
# A copy of the best place has this share of its votes. Chance seldom gets this weight.
COPY_SHARE, LEAST_COPY_WEIGHT = 0.3, 200

Warps = tuple[tuple[float, float], ...]  # (tempo, pitch)


@dataclass(frozen=True, kw_only=True)
class Effort:
    """A pass by hashes, and how hard it looks."""

    ranks: int  # peaks a second
    pairs_per_peak: int
    slack: float  # a value this near its cell's edge is also tried in the next cell
    warps: Warps
    nominees: int
    budget: int  # postings
    most_pairs: int  # the strongest are kept
    reach_frames: int = 1000  # from the query's middle: further off, a warp's error adds up
    quiet: bool = False  # use the query's quiet peaks

    def nominate(self, query: Query, index: Index, deadline: float) -> Nomination:
        votes, cut_short = cast_votes(query, index, self, deadline)
        # The true place has more rivals in a larger library.
        nominees = round(self.nominees * max(index.seconds() / SMALL_LIBRARY_S, 1) ** 0.25)
        return Nomination(count_votes(votes, self.warps, nominees), cut_short=cut_short)


class Probes(NamedTuple):
    hashes: Ints
    warps: Ints
    frames_to_middle: Ints  # on the recording's clock
    strength: Floats


def probes(query: Query, effort: Effort) -> Probes:
    peaks = query.quiet_peaks if effort.quiet else query.peaks
    is_near = np.abs(frames_of(peaks) - query.middle) <= effort.reach_frames
    peaks = peaks[is_near & (peaks["rank"] < effort.ranks)]
    first, second = pair_up(peaks, effort.pairs_per_peak, reach=2 * effort.ranks)
    weakness = np.log(peaks["rank"] + np.float32(4))
    strength = -weakness[first] - weakness[second]
    kept = largest(strength, effort.most_pairs)
    first, second, strength = first[kept], second[kept], strength[kept]

    tempo, pitch = np.array(effort.warps, np.float32).T[:, :, None]
    frames = (frames_of(peaks) - query.middle).astype(np.float32) * tempo
    cell = cells(bins_of(peaks) / pitch)
    gap = (frames[:, second] - frames[:, first]).clip(1, p.LONGEST_GAP_FRAMES).ravel()
    values = (cell[:, first].ravel(), cell[:, second].ravel(), gap)
    nearest = [np.rint(value) for value in values]
    hashes = pack(*(value.astype(np.int64) for value in nearest))
    source = np.arange(len(hashes))
    # Times are less exact than frequencies.
    slacks = (effort.slack, effort.slack, 2 * effort.slack)
    steps = pack(*np.eye(3, dtype=np.int64))
    for value, rounded, slack, step in zip(values, nearest, slacks, steps, strict=True):
        error = (value - rounded)[source]
        near_edge = np.flatnonzero(np.abs(error) > 0.5 - slack)
        neighbours = hashes[near_edge] + np.where(error[near_edge] > 0, step, -step)
        hashes = np.concatenate([hashes, neighbours])
        source = np.concatenate([source, source[near_edge]])
    source = source[np.sort(hashes << 32 | np.arange(len(hashes))) & 0xFFFFFFFF]
    warps, pair = np.divmod(source, max(len(first), 1))
    to_middle = np.rint(-frames[warps, first[pair]]).astype(np.int64)
    return Probes(np.sort(hashes), warps, to_middle, strength[pair])


def cast_votes(query: Query, index: Index, effort: Effort, deadline: float) -> tuple[Ints, bool]:
    """The votes, sorted, and whether the budget or the deadline left some out."""
    asked = probes(query, effort)
    starts = run_starts(asked.hashes)
    found = index.lookup(asked.hashes[starts].astype(np.uint32), effort.budget, deadline)
    bounds = np.append(starts, len(asked.hashes))
    # A hit says more when its peaks are strong and its hash is rare.
    rows = np.bincount(found.asked, minlength=len(starts))
    commonness = np.log(0.5 + rows / max(index.seconds() / 36_000, 1)).repeat(np.diff(bounds))
    weights = (2 * (14 + asked.strength - commonness)).clip(1, 2**WEIGHT_BITS - 1).astype(np.int64)
    ballots = ((asked.warps << PLACE_BITS) + asked.frames_to_middle << WEIGHT_BITS) + weights
    hits = (found.recordings << WARP_BITS + PLACE_BITS) + found.frames + PLACE_BIAS << WEIGHT_BITS
    posting, probe = ranges(bounds[found.asked], bounds[found.asked + 1])
    votes = hits[posting] + ballots[probe]
    votes.sort()
    return votes, found.cut_short


def places_voted_for(query: Query, index: Index, effort: Effort, recording: int) -> Ints:
    """For each vote that one recording gets, its frame at the query's middle."""
    keys = cast_votes(query, index, effort, np.inf)[0] >> WEIGHT_BITS
    return keys[keys >> WARP_BITS + PLACE_BITS == recording] % 2**PLACE_BITS - PLACE_BIAS


def count_votes(votes: Ints, warps: Warps, nominees: int) -> list[Place]:
    """The places with the most weight within a frame either way, best first."""
    if not len(votes):
        return []
    keys = votes >> WEIGHT_BITS
    starts = run_starts(keys)
    keys, own = keys[starts], np.add.reduceat(votes & 2**WEIGHT_BITS - 1, starts)
    adjacent = np.flatnonzero(np.diff(keys) <= 2)
    share = 0.9 / (keys[adjacent + 1] - keys[adjacent])
    weight = own.astype(np.float32)
    weight[adjacent] += share * own[adjacent + 1]
    weight[adjacent + 1] += share * own[adjacent]

    chosen: list[int] = []
    taken: set[int] = set()
    for key in keys[largest(weight, 2 * nominees)].tolist():
        if key not in taken and len(chosen) < nominees:
            taken.update(range(key - 2, key + 3))
            chosen.append(key)
    # However many copies of a recording there are, each is nominated.
    strong = np.flatnonzero(weight >= max(COPY_SHARE * weight.max(), LEAST_COPY_WEIGHT))
    strong = keys[strong[np.argsort(-weight[strong], kind="stable")]]
    _, best_of_each = np.unique(strong >> WARP_BITS + PLACE_BITS, return_index=True)
    chosen += [key for key in strong[np.sort(best_of_each)].tolist() if key not in taken]
    return [_place(key, warps) for key in chosen]


def _place(key: int, warps: Warps) -> Place:
    rest, middle = divmod(key, 2**PLACE_BITS)
    recording, warp = divmod(rest, 2**WARP_BITS)
    return Place(recording, middle - PLACE_BIAS, *warps[warp])
