"""Pairs of peaks, and their hashes: two frequencies and the time between them."""

from typing import NamedTuple

import numpy as np

from search.engine import parameters as p
from search.engine.fingerprint.peaks import bins_of, frames_of
from search.engine.types import Floats, Ints, StoredPeaks, Words

GAP_BITS = 6
CELL_BITS = 9
ANCHORS_AT_ONCE = 4096


class Pairs(NamedTuple):
    """Positions in an array of peaks."""

    first: Ints
    second: Ints


def pair_up(peaks: StoredPeaks, per_peak: int, reach: int) -> Pairs:
    """Join each peak to the strongest and nearest of the `reach` that follow it."""
    frames = np.concatenate([frames_of(peaks), np.full(reach, np.inf)])
    pitch = np.concatenate([np.log(bins_of(peaks)), np.zeros(reach, np.float32)])
    weakness = np.concatenate([peaks["rank"] + np.float32(3), np.ones(reach, np.float32)])
    firsts, seconds = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for start in range(0, len(peaks), ANCHORS_AT_ONCE):
        own = slice(start, min(start + ANCHORS_AT_ONCE, len(peaks)))
        later_frames, later_pitch, later_weakness = (
            np.lib.stride_tricks.sliding_window_view(column[1:], reach)[own]
            for column in (frames, pitch, weakness)
        )
        gap = (later_frames - frames[own, None]).astype(np.float32)
        cost = later_weakness * (gap + 12)
        interval = np.abs(later_pitch - pitch[own, None])
        cost[(interval < p.NARROWEST_INTERVAL) | (interval > p.WIDEST_INTERVAL)] = np.inf
        cost[(gap < p.SHORTEST_GAP_FRAMES) | (gap > p.LONGEST_GAP_FRAMES)] = np.inf
        dearest = np.sort(cost, axis=1)[:, per_peak - 1 : per_peak].clip(max=1e9)
        anchor, step = np.divmod(np.flatnonzero(cost <= dearest), reach)
        firsts.append(start + anchor)
        seconds.append(start + anchor + step + 1)
    return Pairs(np.concatenate(firsts), np.concatenate(seconds))


def cells(bins: Floats) -> np.ndarray:
    """A scale that is even in hertz in the bass, where the bins are coarse, and musical above."""
    return np.log1p(bins / p.CELL_KNEE_BINS) / p.CELL_STEP


def pack(first_cell: Ints, second_cell: Ints, gap_frames: Ints) -> Ints:
    return (first_cell << CELL_BITS | second_cell) << GAP_BITS | gap_frames


def stored_hashes(peaks: StoredPeaks) -> tuple[Words, Words]:
    """A recording's hashes, and the frame at which each begins."""
    peaks = peaks[peaks["rank"] < p.HASHED_RANKS]
    first, second = pair_up(peaks, p.PAIRS_PER_PEAK, reach=2 * p.HASHED_RANKS)
    frames, cell = frames_of(peaks), np.rint(cells(bins_of(peaks))).astype(np.int64)
    gap = np.rint(frames[second] - frames[first]).astype(np.int64)
    hashes = pack(cell[first], cell[second], gap)
    return hashes.astype(np.uint32), np.rint(frames[first]).astype(np.uint32)
