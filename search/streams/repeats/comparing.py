"""Where the same sound lies twice on the air. Arrays in, spans out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from search.engine import parameters as p
from search.engine.arrays import ranges
from search.engine.confirm.alignment import best_run
from search.engine.fingerprint.hashes import stored_hashes
from search.engine.overlap import has_twin
from search.engine.types import Ints, StoredPeaks, Words
from search.streams.spans import Span

SHORTEST_S = 4.0
# An airing is nearly a copy of the last, so an eighth of its hashes is enough to find that.
MARK = np.dtype([("hash", "<u4"), ("frame", "<u4")])
SCRAMBLE, UNMARKED_BITS = np.uint32(2654435761), 29
SIEVE_BITS = 22
COMMONEST = 2000  # a hash that has aired more often than this is a hum
SLOT_FRAMES = round(10 / p.FRAME_S)
NEAR_FRAMES, FEWEST_VOTES = 2, 4
STRONG_RANKS = 10
# Shares of the strong peaks that have a twin: above the first, a run of the same sound goes on.
GOES_ON_SHARE, SAME_SHARE = 0.4, 0.6
EDGE_S = 6.0
SURROUNDINGS_SHARE = 0.12
# This near to a passage of a song, some of its notes come again in the same rhythm.
KIN_REACH_S, KIN_VOTES = 20, 12
HASH_REACH_S = p.LONGEST_GAP_FRAMES * p.FRAME_S


class Marks(NamedTuple):
    hashes: Words
    places: Ints  # frames, on any one clock


class Run(NamedTuple):
    span: Span
    # Other sounds lie around the two. Around a loop within one song, the same beat goes on.
    stands_alone: bool


def marks_of(hashes: Words, frames: Words) -> np.ndarray:
    chosen = (hashes * SCRAMBLE) >> UNMARKED_BITS == 0
    marks = np.empty(chosen.sum(), MARK)
    marks["hash"], marks["frame"] = hashes[chosen], frames[chosen]
    return marks


def nominate(new: Marks, old: Marks, most_each_slot: int) -> list[int]:
    """The shifts, in frames, at which some ten seconds of `new` fit `old` best."""
    sieve, low_bits = np.zeros(2**SIEVE_BITS, bool), np.uint32(2**SIEVE_BITS - 1)
    sieve[new.hashes & low_bits] = True
    (rows,) = sieve[old.hashes & low_bits].nonzero()
    rows = rows[old.hashes[rows].argsort()]
    starts, stops = (old.hashes[rows].searchsorted(new.hashes, side) for side in ("left", "right"))
    stops = np.where(stops - starts > COMMONEST, starts, stops)
    slots = new.places // SLOT_FRAMES
    nominees: list[int] = []
    for slot in np.unique(slots):
        (asked,) = (slots == slot).nonzero()
        own, other = ranges(starts[asked], stops[asked])
        shifts = np.sort(old.places[rows[other]] - new.places[asked[own]])
        for shift in _most_voted(shifts[np.abs(shifts) > SHORTEST_S / p.FRAME_S], most_each_slot):
            if all(abs(shift - known) > NEAR_FRAMES for known in nominees):
                nominees.append(shift)
    return nominees


def _votes(shifts: Ints) -> Ints:
    """For each of these sorted shifts, how many lie at it or just above."""
    return shifts.searchsorted(shifts + NEAR_FRAMES, "right") - np.arange(len(shifts))


def _most_voted(shifts: Ints, most: int) -> Iterator[int]:
    votes = _votes(shifts)
    for _ in range(most):
        if not len(votes) or votes[best := votes.argmax()] < FEWEST_VOTES:
            return
        yield int(shifts[best + votes[best] // 2])
        votes[np.abs(shifts - shifts[best]) <= 2 * NEAR_FRAMES] = 0


def same_runs(here: StoredPeaks, there: StoredPeaks) -> Iterator[Run]:
    """Where two sounds on one clock are the same. Each must have the other's strong peaks."""
    strong_here, strong_there = (each[each["rank"] < STRONG_RANKS] for each in (here, there))
    times_s = np.concatenate([strong_here["tick"], strong_there["tick"]]) * p.TICK_S
    twins = np.concatenate([has_twin(strong_here, there, 0), has_twin(strong_there, here, 0)])
    order = times_s.argsort(kind="stable")
    times_s, twins = times_s[order], twins[order]
    # Where both are silent, or are known tracks, no peak speaks against going on.
    breaks = (np.flatnonzero(np.diff(times_s) > SHORTEST_S) + 1).tolist()
    todo = list(zip([0, *breaks], [*breaks, len(twins)], strict=True))
    while todo:
        first, last = todo.pop()
        if first == last:
            continue
        start, stop = (first + n for n in best_run(twins[first:last] - GOES_ON_SHARE))
        if stop - start < SHORTEST_S * STRONG_RANKS:
            continue
        todo += [(first, start), (stop, last)]
        span = Span(float(times_s[start]), float(times_s[stop - 1]))
        if span.length_s >= SHORTEST_S and twins[start:stop].mean() >= SAME_SHARE:
            before, after = times_s.searchsorted(span.widened(EDGE_S))
            sides = [side for side in (twins[before:start], twins[stop:after]) if len(side)]
            yield Run(span, all(side.mean() < SURROUNDINGS_SHARE for side in sides))


def has_kin_nearby(peaks: StoredPeaks, airings: list[Span]) -> bool:
    """Whether the sound beside these airings of one piece holds any phrase of that piece."""
    hashes, frames = stored_hashes(peaks)
    order = hashes.argsort()
    hashes, frames = hashes[order], frames[order].astype(np.int64)

    def begin_in(span: Span) -> NDArray[np.bool_]:
        return (frames >= span.start / p.FRAME_S) & (frames < span.end / p.FRAME_S)

    own = begin_in(Span(airings[0].start, airings[0].end - HASH_REACH_S))
    near = np.any([begin_in(each.widened(KIN_REACH_S)) for each in airings], axis=0)
    beside = near & ~np.any([begin_in(each.widened(HASH_REACH_S)) for each in airings], axis=0)
    starts, stops = (hashes[own].searchsorted(hashes[beside], side) for side in ("left", "right"))
    asked, found = ranges(starts, stops)
    shifts = np.sort(frames[own][found] - frames[beside][asked])
    return bool(_votes(shifts).max(initial=0) >= KIN_VOTES)
