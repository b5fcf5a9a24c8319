"""Find the stretches in which two indexed recordings hold the same audio, by their peaks.

A peak's twin is a peak of the other recording at the same time and frequency.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from search.engine import parameters as p
from search.engine.arrays import largest, ranges, run_starts
from search.engine.confirm.alignment import best_run
from search.engine.fingerprint.pairs import stored_pairs
from search.engine.shards import on_each_shard
from search.engine.speed_copies import STRONG_RANKS, find_warps
from search.engine.types import Index, Ints, StoredPeaks, Words

# Another encoding keeps four in five of the strong peaks. Two pieces on one drum loop keep few.
SAME_SHARE = 0.55
FAINT_SHARE = 0.2
WHOLE_SHARE = 0.9
LOUD_PERCENTILE = 95
AUDIBLE_LEVELS = round(4.0 / p.LEVEL_STEP)  # 35 dB
SHORTEST_S = 5.0
SHORTEST_WHOLE_S = 1.5
NEAR_TICKS = p.TICKS_PER_FRAME
NEAR_FINE_BINS = p.FINE_STEPS_PER_BIN // 2
COMPARED_AT_ONCE = 1024  # an imported peak may have hundreds of neighbours in time
STRETCH_TICKS = round(60 / p.TICK_S)
NOMINEES_PER_STRETCH = 40
FEWEST_VOTES = 12
BUDGET = 1_000_000
# A short sound has too few peaks to find stretches in. It is compared whole with other short ones.
SHORT_TICKS = round(SHORTEST_S / p.TICK_S)
SHORT_SAME_SHARE = 0.7
# An encoder can move the peak of a held note by a frame or two.
SLIPS = np.array([0, -1, 1, -2, 2])
FEWEST_SHORT_VOTES, FEWEST_LOUD_PEAKS = 2, 4
LOUD_LEVELS = round(3.0 / p.LEVEL_STEP)  # 26 dB: a quieter peak may be an encoder's own noise


class Shared(NamedTuple):
    """A stretch of this recording that another recording holds too."""

    recording: int
    start_s: float
    end_s: float
    shift_s: float  # the other recording's time at this one's start
    # Ratios of this recording to the other.
    tempo: float = 1.0
    pitch: float = 1.0

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s

    def there_s(self, here_s: float) -> float:
        return self.shift_s + here_s * self.tempo


def has_twin(peaks: StoredPeaks, others: StoredPeaks, shift_ticks: int) -> NDArray[np.bool_]:
    """For each peak, whether `others` has one at its frequency, `shift_ticks` later."""
    found, other_ticks = np.zeros(len(peaks), np.bool_), others["tick"].astype(np.int64)
    for first in range(0, len(peaks), COMPARED_AT_ONCE):
        some = peaks[first : first + COMPARED_AT_ONCE]
        ticks = some["tick"].astype(np.int64) + shift_ticks
        own, other = ranges(*other_ticks.searchsorted([ticks - NEAR_TICKS, ticks + NEAR_TICKS + 1]))
        apart = np.abs(some["fine_bin"][own].astype(np.int64) - others["fine_bin"][other])
        found[first + own[apart <= NEAR_FINE_BINS]] = True
    return found


def nominees(peaks: StoredPeaks, index: Index, earlier_than: int = 0) -> dict[int, list[int]]:
    """The recordings that share the most hashes with `peaks`, each with its shifts in ticks.

    The best come first. Recordings with ids below `earlier_than` have a quota of their own, so that
    later ones cannot crowd them out.
    """
    hashes, frames = stored_pairs(peaks)
    stretch_of = frames.astype(np.int64) * p.TICKS_PER_FRAME // STRETCH_TICKS
    starts = run_starts(stretch_of)
    votes: dict[tuple[int, int], int] = {}
    for start, stop in zip(starts, [*starts[1:], len(hashes)], strict=False):
        distinct, first = np.unique(hashes[start:stop], return_index=True)
        work = partial(_shifts_voted_for, distinct, frames[start:stop][first], earlier_than)
        shards, _ = on_each_shard(index, work, np.inf)
        keys, counts = map(np.concatenate, zip(*shards, strict=True))
        for packed, count in np.column_stack(_most_voted(keys, counts, earlier_than)).tolist():
            key = (packed >> 24, packed % 2**24 - 2**23)
            votes[key] = votes.get(key, 0) + count
    places = []
    for (recording, shift), count in votes.items():
        below, above = (votes.get((recording, shift + step), 0) for step in (-1, 1))
        if count > below and count >= above:
            total = below + count + above
            exact = shift + (above - below) / total
            places.append((total, recording, round(exact * p.TICKS_PER_FRAME)))
    found: dict[int, list[int]] = {}
    for _, recording, shift_ticks in sorted(places, key=lambda place: -place[0]):
        found.setdefault(recording, []).append(shift_ticks)
    return found


def _shifts_voted_for(
    hashes: Words, frames: Words, earlier_than: int, shard: Index, deadline: float
) -> tuple[tuple[Ints, Ints], bool]:
    hits = shard.lookup(hashes, BUDGET, deadline)
    shifts = hits.frames - frames[hits.asked]
    keys, counts = np.unique((hits.recordings << 24) + shifts + 2**23, return_counts=True)
    return _most_voted(keys, counts, earlier_than), hits.cut_short


def _most_voted(keys: Ints, counts: Ints, earlier_than: int) -> tuple[Ints, Ints]:
    is_enough, is_earlier = counts >= FEWEST_VOTES, keys < earlier_than << 24
    sides = (np.flatnonzero(is_enough & side) for side in (is_earlier, ~is_earlier))
    best = np.concatenate([side[largest(counts[side], NOMINEES_PER_STRETCH)] for side in sides])
    return keys[best], counts[best]


def shared_with(
    peaks: StoredPeaks, index: Index, recording: int, shifts: list[int]
) -> list[Shared]:
    return without_repeats(_at_this_speed(peaks, index, recording, shifts))


def faintly_shared_with(peaks: StoredPeaks, others: StoredPeaks, shared: Shared) -> Shared | None:
    """The whole overlap of two recordings, if a few peaks have twins all through it.

    A second microphone or a loud voice leaves too few twins for `shared_with`. Only the shift and
    the recording are taken from `shared`.
    """
    shift_ticks = round(shared.shift_s / p.TICK_S)
    start_s = max(extent_s(peaks)[0], extent_s(others)[0] - shared.shift_s)
    end_s = min(extent_s(peaks)[1], extent_s(others)[1] - shared.shift_s)
    if end_s - start_s < max(2 * SHORTEST_S, min(_length_s(peaks), _length_s(others)) / 2):
        return None
    strong = peaks[peaks["rank"] < STRONG_RANKS]
    strong = strong[slice(*(strong["tick"] * p.TICK_S).searchsorted([start_s, end_s]))]
    parts = np.array_split(
        has_twin(strong, others, shift_ticks), int((end_s - start_s) / SHORTEST_S)
    )
    agreeing = [len(part) and part.mean() >= FAINT_SHARE for part in parts]
    is_throughout = np.mean(agreeing) >= WHOLE_SHARE
    return shared._replace(start_s=start_s, end_s=end_s) if is_throughout else None


def without_nominees(peaks: StoredPeaks, index: Index, known: set[int]) -> list[Shared]:
    """Find what `nominees` misses: copies of a short sound, or copies at other speeds."""
    if not len(peaks):
        return []
    if peaks["tick"][-1] < SHORT_TICKS:
        return without_repeats(list(_short_copies(peaks, index)))
    return without_repeats(list(_at_other_speeds(peaks, index, known)))


def extent_s(peaks: StoredPeaks) -> tuple[float, float]:
    """Where the sound begins and ends, without the silence or the hiss around it."""
    if not len(peaks):
        return 0.0, 0.0
    loud = np.percentile(peaks["level"], LOUD_PERCENTILE)
    ticks = peaks["tick"][peaks["level"] >= loud - AUDIBLE_LEVELS]
    return float(ticks[0] * p.TICK_S), float(ticks[-1] * p.TICK_S)


def _length_s(peaks: StoredPeaks) -> float:
    start_s, end_s = extent_s(peaks)
    return end_s - start_s


def _at_this_speed(
    peaks: StoredPeaks, index: Index, recording: int, shifts: list[int]
) -> list[Shared]:
    strong = peaks[peaks["rank"] < STRONG_RANKS]
    ticks = strong["tick"].astype(np.int64)
    found: list[Shared] = []
    for shift_ticks in shifts:
        bounds = peaks["tick"][[0, -1]].astype(np.int64) + shift_ticks
        (others,) = index.peaks(np.array([recording]), bounds[:1] - 8, bounds[1:] + 8)
        if len(others) and len(strong):
            start, end = others["tick"][[0, -1]].astype(np.int64) - shift_ticks
            first, stop = ticks.searchsorted([start - NEAR_TICKS, end + NEAR_TICKS + 1])
            shorter_s = min(np.ptp(ticks), np.ptp(others["tick"])) * p.TICK_S
            found += _stretches(strong[first:stop], others, recording, shift_ticks, shorter_s)
    return found


def _at_other_speeds(peaks: StoredPeaks, index: Index, known: set[int]) -> Iterator[Shared]:
    for recording, warp, part in find_warps(peaks, index, known):
        warped = warp.applied(part)
        # The excerpt may have fitted a repeat, or the copy may have been edited.
        shifts = [round(warp.shift_ticks), *nominees(warped, index).get(recording, [])]
        for each in _at_this_speed(warped, index, recording, shifts):
            start_s, end_s = each.start_s / warp.tempo, each.end_s / warp.tempo
            yield Shared(recording, start_s, end_s, each.shift_s, warp.tempo, warp.pitch)


def _short_copies(peaks: StoredPeaks, index: Index) -> Iterator[Shared]:
    hashes, frames = stored_pairs(peaks)
    near = (hashes + SLIPS[:, None]).astype(np.uint32)  # the gap is in a hash's lowest bits
    distinct, first = np.unique(near, return_index=True)
    hits = index.lookup(distinct, BUDGET)
    is_early = hits.frames * p.TICKS_PER_FRAME < SHORT_TICKS
    shifts = hits.frames - np.tile(frames, len(SLIPS))[first][hits.asked]
    places = np.column_stack([hits.recordings, shifts * p.TICKS_PER_FRAME])[is_early]
    places, votes = np.unique(places, axis=0, return_counts=True)
    best = largest(votes, NOMINEES_PER_STRETCH)
    for recording, roughly in places[best[votes[best] >= FEWEST_SHORT_VOTES]].tolist():
        (others,) = index.peaks(np.array([recording]), np.array([0]), np.array([2 * SHORT_TICKS]))
        if not len(others) or others["tick"][-1] >= SHORT_TICKS:
            continue
        # A shift of 0 is always tried: most copies begin together, and a few peaks can mislead.
        for shift in [*(roughly + SLIPS * NEAR_TICKS // 2).tolist(), 0]:
            if _is_same_sound(peaks, others, shift):
                start_s, end_s = (peaks["tick"][[0, -1]] * p.TICK_S).tolist()
                yield Shared(recording, start_s, end_s, shift * p.TICK_S)
                break


def _is_same_sound(peaks: StoredPeaks, others: StoredPeaks, shift_ticks: int) -> bool:
    """Whether each has nearly all of the other's loud peaks."""
    for own, other, shift in ((peaks, others, shift_ticks), (others, peaks, -shift_ticks)):
        is_loud = own["level"] >= int(own["level"].max()) - LOUD_LEVELS
        twins = has_twin(own[is_loud & (own["rank"] < STRONG_RANKS)], other, shift)
        if len(twins) < FEWEST_LOUD_PEAKS or twins.mean() < SHORT_SAME_SHARE:
            return False
    return True


def _stretches(
    strong: StoredPeaks, others: StoredPeaks, recording: int, shift_ticks: int, shorter_s: float
) -> Iterator[Shared]:
    """The runs of strong peaks that are long enough, and of which most have twins."""
    times_s: Ints = strong["tick"] * p.TICK_S
    gains = has_twin(strong, others, shift_ticks) - 0.7 * SAME_SHARE
    todo = [(0, len(strong))]
    while todo:
        first, last = todo.pop()
        start, stop = (first + n for n in best_run(gains[first:last]))
        if stop - start < SHORTEST_WHOLE_S * STRONG_RANKS:
            continue
        todo += [(first, start), (stop, last)]
        start_s, end_s = float(times_s[start]), float(times_s[stop - 1])
        # A short stretch counts if it is nearly all of the shorter recording, as a jingle is.
        is_long_enough = end_s - start_s >= min(SHORTEST_S, 0.85 * shorter_s)
        if is_long_enough and gains[start:stop].mean() >= 0.3 * SAME_SHARE:
            yield Shared(recording, start_s, end_s, shift_ticks * p.TICK_S)


def without_repeats(found: list[Shared]) -> list[Shared]:
    """Music repeats itself: drop a stretch that a longer one already covers on both sides."""

    def here(shared: Shared) -> tuple[float, float]:
        return shared.start_s, shared.end_s

    def there(shared: Shared) -> tuple[float, float]:
        return shared.there_s(shared.start_s), shared.there_s(shared.end_s)

    def within(short: tuple[float, float], long: tuple[float, float]) -> bool:
        return min(short[1], long[1]) - max(short[0], long[0]) > (short[1] - short[0]) / 2

    kept: list[Shared] = []
    for new in sorted(found, key=lambda shared: shared.start_s - shared.end_s):
        same = [old for old in kept if old.recording == new.recording]
        if not all(any(within(side(new), side(old)) for old in same) for side in (here, there)):
            kept.append(new)
    return kept
