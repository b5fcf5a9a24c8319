"""The points of a spectrogram that are likeliest to survive noise."""

import numpy as np

from search.engine import parameters as p
from search.engine.arrays import sliding, sliding_mean
from search.engine.types import PEAK, Floats, StoredPeaks

TILT = (p.TILT * np.log(np.arange(p.LOW_BIN, p.HIGH_BIN))).astype(np.float32)
QUIETEST_LEVEL = float(np.log(p.SILENCE_MAGNITUDE))
# No more than this many peaks of one frame are ranked.
MOST_PER_FRAME = 12


def surroundings(level: Floats) -> Floats:
    """The mean level of the 260 Hz around each cell."""
    return sliding_mean(level, p.FLATTEN_BINS // 2, p.FLATTEN_BINS // 2, axis=1)


def salience(level: Floats, around: Floats) -> Floats:
    """Favour onsets, and flatten the spectrum so that the bass does not take every peak."""
    past = sliding_mean(level, p.ONSET_FRAMES, 0, axis=0)
    past *= p.ONSET_WEIGHT
    score = level + TILT
    score -= past
    score -= around * p.FLATTEN_WEIGHT
    return score


def find_peaks(level: Floats, score: Floats, ranks: int) -> StoredPeaks:
    """The local maxima of `score`, in order of time: `ranks` a second, whatever the loudness."""
    reach = p.PEAK_REACH
    highest = sliding(np.maximum, sliding(np.maximum, score, reach, reach, 0), reach, reach, 1)
    is_peak = score == highest
    is_peak[:1] = is_peak[-1:] = is_peak[:, :1] = is_peak[:, -1:] = False
    cells = np.flatnonzero(is_peak)
    frames, bins = np.divmod(cells[level.ravel()[cells] > QUIETEST_LEVEL + 2], p.BINS)
    rank = _ranks(frames, score[frames, bins], len(level), ranks)
    frames, bins, rank = frames[rank < ranks], bins[rank < ranks], rank[rank < ranks]

    top = score[frames, bins]
    frame_shift = _vertex(score[frames - 1, bins], top, score[frames + 1, bins])
    bin_shift = _vertex(level[frames, bins - 1], level[frames, bins], level[frames, bins + 1])
    peaks = np.empty(len(frames), PEAK)
    peaks["tick"] = np.rint((frames + frame_shift) * p.TICKS_PER_FRAME)
    peaks["fine_bin"] = np.rint((bins + p.LOW_BIN + bin_shift) * p.FINE_STEPS_PER_BIN)
    peaks["level"] = np.rint((level[frames, bins] - QUIETEST_LEVEL) / p.LEVEL_STEP).clip(0, 255)
    peaks["rank"] = rank
    return peaks[np.argsort(peaks["tick"], kind="stable")]


def _ranks(frames: np.ndarray, scores: Floats, frame_count: int, ranks: int) -> np.ndarray:
    """How many peaks within RANK_REACH_FRAMES score higher. Exact below `ranks`."""
    reach = p.RANK_REACH_FRAMES
    order = np.argsort(frames * 64.0 - scores)
    column = np.arange(len(frames)) - np.searchsorted(frames, frames)
    order, column = order[column < MOST_PER_FRAME], column[column < MOST_PER_FRAME]
    table = np.full((frame_count + 2 * reach, MOST_PER_FRAME), -np.inf, np.float32)
    table[frames[order] + reach, column] = scores[order]
    width = (2 * reach + 1) * MOST_PER_FRAME
    near = np.lib.stride_tricks.sliding_window_view(table.ravel(), width)[::MOST_PER_FRAME]
    # The peaks of a run this short all reach each other, so only its best few can have a rank.
    run = reach + 1
    runs = table[reach:][: (frame_count + reach) // run * run].reshape(-1, run * MOST_PER_FRAME)
    least = np.sort(runs, axis=1)[:, -ranks:][:, 0]
    order = order[scores[order] >= least[frames[order] // run]]
    is_higher = near[frames[order]] > scores[order, None]
    rank = np.full(len(frames), ranks)
    # Counting four truths to a word is much quicker than adding them up singly.
    rank[order] = np.bitwise_count(is_higher.view(np.uint32)).sum(axis=1, dtype=np.uint16)
    return rank


def _vertex(left: Floats, middle: Floats, right: Floats) -> Floats:
    """Where the parabola through three points has its top, from the middle one."""
    return (0.5 * (right - left) / np.maximum(2 * middle - left - right, 1e-6)).clip(-0.5, 0.5)


def frames_of(peaks: StoredPeaks) -> np.ndarray:
    return peaks["tick"] / p.TICKS_PER_FRAME


def bins_of(peaks: StoredPeaks) -> Floats:
    return peaks["fine_bin"] * np.float32(1 / p.FINE_STEPS_PER_BIN)
