"""Find copies that play at another speed, tempo or pitch, by their stored peaks.

A few excerpts are looked up as if they were clips. Each candidate's warp is then fitted to a
growing part of the recording, since an error too small to see in an excerpt adds up to seconds over
a concert.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from search.engine import parameters as p
from search.engine.arrays import ranges
from search.engine.passes import WARPED
from search.engine.query import Query
from search.engine.types import Index, StoredPeaks

EFFORT = replace(WARPED, ranks=16, partners=4, most_triples=400, budget=400_000, nominees=6)
EXCERPT_TICKS = round(10 / p.TICK_S)
EXCERPT_EVERY_TICKS = round(120 / p.TICK_S)
FEWEST_EXCERPTS = 2
STRONG_RANKS = 16
# How far from its twin a peak may lie, in ticks and as a share of its frequency.
ROUGH, FINE = (3 * p.TICKS_PER_FRAME, 0.012), (1.5 * p.TICKS_PER_FRAME, 0.005)
FEWEST_TWINS = 20
LEAST_SHARE = 0.45
GROWTH = 3
SAME_PITCH = 0.002
FIT_ERROR = 0.0003  # the error in a tempo that is fitted to something as short as an advert


class Warp(NamedTuple):
    """`tempo` and `pitch` are ratios of this recording to the other."""

    shift_ticks: float
    tempo: float
    pitch: float

    def applied(self, peaks: StoredPeaks) -> StoredPeaks:
        """The peaks at the other recording's speed, still to be shifted."""
        warped = peaks.copy()
        warped["tick"] = np.rint(peaks["tick"] * self.tempo)
        warped["fine_bin"] = np.rint(peaks["fine_bin"] / self.pitch)
        return warped

    def is_like(self, other: "Warp", length_ticks: float) -> bool:
        """Whether the two have one pitch, and drift less than a frame over `length_ticks`."""
        is_in_step = abs(self.tempo - other.tempo) < max(
            p.TICKS_PER_FRAME / length_ticks, FIT_ERROR
        )
        return is_in_step and abs(self.pitch - other.pitch) < SAME_PITCH


AS_IS = Warp(shift_ticks=0, tempo=1, pitch=1)


class Copy(NamedTuple):
    recording: int
    warp: Warp
    peaks: StoredPeaks  # this recording's peaks that the other is long enough to hold


class _Excerpt(Query):
    """A query made of stored peaks. It has only what the triples' pass reads."""

    def __init__(self, peaks: StoredPeaks, middle_tick: float) -> None:
        self.peaks, self.middle = peaks, middle_tick / p.TICKS_PER_FRAME


def find_warps(peaks: StoredPeaks, index: Index, known: set[int]) -> Iterator[Copy]:
    """The recordings that hold part of this one at another speed, except the `known` ones."""
    strong = peaks[peaks["rank"] < STRONG_RANKS]
    if len(strong) < FEWEST_TWINS:
        return
    count = max(int(np.ptp(strong["tick"])) // EXCERPT_EVERY_TICKS, FEWEST_EXCERPTS)
    found: list[tuple[int, Warp]] = []
    # The excerpts are spaced by peaks and not by time, so that none falls in a silence.
    for middle in strong["tick"][len(strong) * np.arange(1, 2 * count, 2) // (2 * count)].tolist():
        excerpt = _around(strong, middle, EXCERPT_TICKS / 2)
        passed = set(known)
        for place in EFFORT.nominate(_Excerpt(excerpt, middle), index, np.inf).places:
            if place.recording in passed:
                continue
            there = place.middle * p.TICKS_PER_FRAME
            others = _stored(index, place.recording, there - EXCERPT_TICKS, there + EXCERPT_TICKS)
            rough = Warp(there - middle * place.tempo, place.tempo, place.pitch)
            warp = fit_warp(excerpt, others, rough, ROUGH)
            if not warp or not fit_warp(excerpt, others, warp, FINE):
                continue
            passed.add(place.recording)
            reach = np.ptp(strong["tick"]) * warp.tempo + EXCERPT_TICKS
            others = _stored(index, place.recording, there - reach, there + reach)
            # Keep to the other's length, or a day's broadcast would be fitted whole to each song.
            reach = np.ptp(others["tick"]) / warp.tempo + EXCERPT_TICKS
            part = _around(strong, middle, reach)
            warp = grown_warp(part, others, warp, middle)
            tried = [AS_IS, *(old for recording, old in found if recording == place.recording)]
            if not any(warp.is_like(old, float(np.ptp(part["tick"]))) for old in tried):
                found.append((place.recording, warp))
                yield Copy(place.recording, warp, _around(peaks, middle, reach))


def _stored(index: Index, recording: int, first_tick: float, last_tick: float) -> StoredPeaks:
    return index.peaks(*np.array([[recording], [first_tick], [last_tick]], np.int64))[0]


def _around(peaks: StoredPeaks, middle_tick: float, reach_ticks: float) -> StoredPeaks:
    return peaks[np.abs(peaks["tick"] - float(middle_tick)) <= reach_ticks]


def grown_warp(strong: StoredPeaks, others: StoredPeaks, warp: Warp, middle_tick: int) -> Warp:
    """Fit the warp to ever more of the peaks around `middle_tick`, until it covers them all."""
    reach_ticks, length = EXCERPT_TICKS / 2, 0
    while length < len(strong):
        part = _around(strong, middle_tick, reach_ticks)
        for tolerance in (ROUGH, FINE):
            warp = fit_warp(part, others, warp, tolerance, least_share=0) or warp
        reach_ticks, length = GROWTH * reach_ticks, len(part)
    return warp


def fit_warp(
    peaks: StoredPeaks,
    others: StoredPeaks,
    warp: Warp,
    tolerance: tuple[float, float],
    least_share: float = LEAST_SHARE,
) -> Warp | None:
    """Pair the peaks with their twins under `warp`, and fit a better warp to those pairs.

    Returns None if too few peaks have a twin.
    """
    near_ticks, near_share = tolerance
    expected = peaks["tick"] * warp.tempo + warp.shift_ticks
    own, other = ranges(
        *others["tick"].searchsorted([expected - near_ticks, expected + near_ticks])
    )
    bins, other_bins = peaks["fine_bin"][own].astype(float), others["fine_bin"][other]
    near_bins = np.maximum(near_share * other_bins, p.FINE_STEPS_PER_BIN / 2)
    is_twin = np.abs(bins / warp.pitch - other_bins) <= near_bins
    own, other = own[is_twin], other[is_twin]
    if len(np.unique(own)) < max(least_share * len(peaks), FEWEST_TWINS):
        return None
    ticks, other_ticks = peaks["tick"][own].astype(float), others["tick"][other].astype(float)
    if np.ptp(ticks) < EXCERPT_TICKS / 10:
        return None
    tempo, shift_ticks = np.polyfit(ticks, other_ticks, 1).tolist()
    return Warp(shift_ticks, tempo, float(np.median(bins[is_twin] / other_bins[is_twin])))
