"""Pairs of peaks, and their hashes: two frequencies and the time between them."""

from typing import NamedTuple

import numpy as np

from search.engine import parameters as p
from search.engine.fingerprint.peaks import bins_of, frames_of
from search.engine.kernels.pairing import choose_partners
from search.engine.types import Floats, Ints, StoredPeaks, Words

GAP_BITS = 6
CELL_BITS = 9
ANCHORS_AT_ONCE = 4096


class Pairs(NamedTuple):
    """Positions in an array of peaks."""

    first: Ints
    second: Ints


def pair_up(
    peaks: StoredPeaks,
    per_peak: int,
    reach: int,
    gap_frames: tuple[float, float] = (p.SHORTEST_GAP_FRAMES, p.LONGEST_GAP_FRAMES),
) -> Pairs:
    """Join each peak to the strongest and nearest of the `reach` that follow it."""
    parts = [np.zeros((2, 0), np.int64)]
    room = np.empty((2, min(len(peaks), ANCHORS_AT_ONCE) * reach + 1), np.int64)
    for start in range(0, len(peaks), ANCHORS_AT_ONCE):
        some = peaks[start : start + ANCHORS_AT_ONCE + reach]
        columns = (frames_of(some), np.log(bins_of(some)), some["rank"] + np.float32(3))
        counts = (len(some), min(len(some), ANCHORS_AT_ONCE), per_peak, reach)
        count = choose_partners(*columns, *counts, *gap_frames, np.empty(reach, np.float32), *room)
        parts.append(room[:, :count] + start)
    return Pairs(*np.concatenate(parts, axis=1))


def cells(bins: Floats) -> np.ndarray:
    """Map frequencies to the scale of a hash: linear in the bass, and logarithmic above."""
    return np.log1p(bins / p.CELL_KNEE_BINS) / p.CELL_STEP


def pack(first_cell: Ints, second_cell: Ints, gap_frames: Ints) -> Ints:
    return (first_cell << CELL_BITS | second_cell) << GAP_BITS | gap_frames


def stored_pairs(peaks: StoredPeaks) -> tuple[Words, Words]:
    """The hashes of a recording's pairs, and the frame at which each begins."""
    peaks = peaks[peaks["rank"] < p.HASHED_RANKS]
    first, second = pair_up(peaks, p.PAIRS_PER_PEAK, reach=2 * p.HASHED_RANKS)
    frames, cell = frames_of(peaks), np.rint(cells(bins_of(peaks))).astype(np.int64)
    gap = np.rint(frames[second] - frames[first]).astype(np.int64)
    hashes = pack(cell[first], cell[second], gap)
    return hashes.astype(np.uint32), np.rint(frames[first]).astype(np.uint32)
