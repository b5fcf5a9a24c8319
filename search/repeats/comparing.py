"""Where two sounds on one clock are the same. Peaks in, spans out."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from search.engine import parameters as p
from search.engine.arrays import ranges
from search.engine.confirm.alignment import best_run
from search.engine.fingerprint.hashes import stored_hashes
from search.engine.overlap import has_twin
from search.engine.types import StoredPeaks
from search.spans import Span

STRONG_RANKS = 10
FEWEST_PEAKS_A_SECOND = 1.5 * STRONG_RANKS  # of the two sounds together
# Shares of the strong peaks that have a twin: above the first, a run of the same sound goes on.
GOES_ON_SHARE, SAME_SHARE = 0.4, 0.6
LONGEST_SILENCE_S = 4.0
EDGE_S = 6.0
SURROUNDINGS_SHARE = 0.12
# An end is settled by all peaks, within this reach. Fewer of the weak ones have a twin.
END_REACH_S, END_SHARE = 1.5, 0.2
MOST_BEYOND_A_PEAK_S = 0.1
# This near to a passage of a song, some of its notes come again in the same rhythm.
KIN_REACH_S, KIN_VOTES, KIN_FRAMES = 20, 12, 2
HASH_REACH_S = p.LONGEST_GAP_FRAMES * p.FRAME_S


class Twins(NamedTuple):
    """Peaks in order of time, and whether the other sound has each of them too."""

    times_s: NDArray[np.float64]
    found: NDArray[np.bool_]

    def within(self, span: Span) -> "Twins":
        first, stop = self.times_s.searchsorted(span)
        return Twins(self.times_s[first:stop], self.found[first:stop])


class Run(NamedTuple):
    span: Span
    # Whether other sounds lie before the two, and after. Around a loop, the same beat goes on.
    stands_alone: tuple[bool, bool]


def cut(peaks: StoredPeaks, span: Span) -> StoredPeaks:
    """The peaks in `span`, with ticks that count from its start."""
    start, end = (round(seconds / p.TICK_S) for seconds in span)
    ticks = peaks["tick"]  # NumPy's own search would copy them all.
    part = peaks[bisect_left(ticks, start, key=int) : bisect_left(ticks, end, key=int)].copy()
    part["tick"] = part["tick"].astype(np.int64) - start
    return part


def same_runs(here: StoredPeaks, there: StoredPeaks, shortest_s: float) -> Iterator[Run]:
    """Each of the two must have the other's strong peaks."""
    strong = _both_ways(here, there, STRONG_RANKS)
    for rough, share in runs(strong, GOES_ON_SHARE, shortest_s * FEWEST_PEAKS_A_SECOND):
        if share >= SAME_SHARE and (span := _sharpened(rough, here, there)).length_s >= shortest_s:
            before, after = (
                not len(side.found) or bool(side.found.mean() < SURROUNDINGS_SHARE)
                for side in (
                    strong.within(Span(span.start - EDGE_S, span.start)),
                    strong.within(Span(span.end, span.end + EDGE_S)),
                )
            )
            yield Run(span, (before, after))


def runs(twins: Twins, goes_on_share: float, fewest_peaks: float) -> Iterator[tuple[Span, float]]:
    """The stretches in which more than that share have a twin, each with its own share.

    A stretch does not go on across `fewest_peaks` of another sound.
    """
    times_s, found = twins
    # In a silence, no peak speaks against going on.
    breaks = (np.flatnonzero(np.diff(times_s) > LONGEST_SILENCE_S) + 1).tolist()
    todo = list(zip([0, *breaks], [*breaks, len(found)], strict=True))
    while todo:
        first, last = todo.pop()
        start, stop = (first + n for n in best_run(found[first:last] - goes_on_share))
        if stop - start < fewest_peaks:
            continue
        todo += [(first, start), (stop, last)]
        lapse, resumes = (start + n for n in best_run(goes_on_share / 2 - found[start:stop]))
        if resumes - lapse >= fewest_peaks:
            todo += [(start, lapse), (resumes, stop)]
        else:
            span = Span(float(times_s[start]), float(times_s[stop - 1]))
            yield span, float(found[start:stop].mean())


def has_kin_nearby(peaks: StoredPeaks, spans: list[Span], every: set[Span]) -> bool:
    """Whether any phrase of a piece is heard beside these occurrences, and outside `every` one."""
    hashes, frames = stored_hashes(peaks)
    order = hashes.argsort()
    hashes, frames = hashes[order], frames[order].astype(np.int64)

    def begin_in(span: Span) -> NDArray[np.bool_]:
        return (frames >= span.start / p.FRAME_S) & (frames < span.end / p.FRAME_S)

    own = begin_in(Span(spans[0].start, spans[0].end - HASH_REACH_S / 2))
    near = np.any([begin_in(each.widened(KIN_REACH_S)) for each in spans], axis=0)
    beside = near & ~np.any([begin_in(each.widened(HASH_REACH_S)) for each in every], axis=0)
    starts, stops = (hashes[own].searchsorted(hashes[beside], side) for side in ("left", "right"))
    asked, found = ranges(starts, stops)
    shifts = np.sort(frames[own][found] - frames[beside][asked])
    votes = shifts.searchsorted(shifts + KIN_FRAMES, "right") - np.arange(len(shifts))
    return bool(votes.max(initial=0) >= KIN_VOTES)


def _both_ways(here: StoredPeaks, there: StoredPeaks, ranks: int) -> Twins:
    own, other = (each[each["rank"] < ranks] for each in (here, there))
    times_s = np.concatenate([own["tick"], other["tick"]]) * p.TICK_S
    found = np.concatenate([has_twin(own, there, 0), has_twin(other, here, 0)])
    order = times_s.argsort(kind="stable")
    return Twins(times_s[order], found[order])


def _sharpened(rough: Span, here: StoredPeaks, there: StoredPeaks) -> Span:
    ends = []
    for end_s, outwards in ((rough.start, -1), (rough.end, 1)):
        near = Span(end_s, end_s).widened(END_REACH_S)
        twins = _both_ways(cut(here, near), cut(there, near), p.STORED_RANKS)
        times_s, found = twins.times_s[::outwards] + near.start, twins.found[::outwards]
        last = int(np.cumsum(found - END_SHARE).argmax())
        # The sounds part somewhere between the last peak that they share and the next.
        gap_s = abs(times_s[last + 1] - times_s[last]) if last + 1 < len(times_s) else np.inf
        ends.append(float(times_s[last] + outwards * min(gap_s / 2, MOST_BEYOND_A_PEAK_S)))
    return Span(*ends)
