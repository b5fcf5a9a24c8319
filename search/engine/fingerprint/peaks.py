"""The points of a spectrogram that are likeliest to survive noise."""

import numpy as np

from search.engine import parameters as p
from search.engine.kernels import peaking
from search.engine.types import PEAK, Floats, StoredPeaks

TILT = (p.TILT * np.log(np.arange(p.LOW_BIN, p.HIGH_BIN))).astype(np.float32)
QUIETEST_LEVEL = float(np.log(p.SILENCE_MAGNITUDE))


def surroundings(level: Floats) -> Floats:
    """The mean level of the 260 Hz around each cell."""
    sums, means = np.empty((3, p.BINS + p.FLATTEN_BINS), np.float32), np.empty_like(level)
    peaking.mean_across(level, len(level), p.BINS, sums, means)
    return means


def salience(level: Floats, around: Floats) -> Floats:
    """Score each cell, favouring onsets and flattening the spectrum so bass does not win."""
    sums, score = np.zeros((peaking.PAST_FRAMES + 1, p.BINS), np.float32), np.empty_like(level)
    peaking.score_cells(level, around, TILT, len(level), p.BINS, sums, score)
    return score


def find_peaks(level: Floats, score: Floats, ranks: int) -> StoredPeaks:
    """The local maxima of `score`, in order of time: `ranks` a second, whatever the loudness."""
    highest = np.full((2, p.BINS + 2 * p.PEAK_REACH), -np.inf, np.float32)
    found = np.empty(p.BINS, np.int64)
    cells, rank = np.empty((2, len(level) * peaking.MOST_PER_FRAME), np.int64)
    scores = np.empty(len(cells), np.float32)
    count = peaking.find_maxima(
        level, score, len(level), p.BINS, QUIETEST_LEVEL + 2, highest, found, cells, scores
    )
    frames = cells[:count] // p.BINS
    peaking.count_higher(frames, scores, count, rank)
    kept = np.flatnonzero(rank[:count] < ranks)
    frames, bins, rank = frames[kept], cells[kept] % p.BINS, rank[kept]

    top = score[frames, bins]
    frame_shift = _vertex(score[frames - 1, bins], top, score[frames + 1, bins])
    bin_shift = _vertex(level[frames, bins - 1], level[frames, bins], level[frames, bins + 1])
    peaks = np.empty(len(frames), PEAK)
    peaks["tick"] = np.rint((frames + frame_shift) * p.TICKS_PER_FRAME)
    peaks["fine_bin"] = np.rint((bins + p.LOW_BIN + bin_shift) * p.FINE_STEPS_PER_BIN)
    peaks["level"] = np.rint((level[frames, bins] - QUIETEST_LEVEL) / p.LEVEL_STEP).clip(0, 255)
    peaks["rank"] = rank
    return peaks[np.argsort(peaks["tick"], kind="stable")]


def _vertex(left: Floats, middle: Floats, right: Floats) -> Floats:
    """The position of the top of the parabola through three points, relative to the middle."""
    return (0.5 * (right - left) / np.maximum(2 * middle - left - right, 1e-6)).clip(-0.5, 0.5)


def frames_of(peaks: StoredPeaks) -> np.ndarray:
    return peaks["tick"] / p.TICKS_PER_FRAME


def bins_of(peaks: StoredPeaks) -> Floats:
    return peaks["fine_bin"] * np.float32(1 / p.FINE_STEPS_PER_BIN)
