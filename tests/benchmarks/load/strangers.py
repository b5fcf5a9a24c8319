"""Any amount of sound that is like some real sound, and shares no passage with it."""

import numpy as np

from search.engine import parameters as p

PITCHES = 20


def stranger(peaks, number):
    """The peaks backwards, transposed and stretched, in another way for each number."""
    other = peaks[::-1].copy()
    stretch, pitch = 1 + number // PITCHES * 0.03, 0.985 ** (number % PITCHES)
    other["tick"] = (peaks["tick"][-1] - other["tick"]) * stretch
    other["fine_bin"] = np.maximum(other["fine_bin"] * pitch, p.LOW_BIN * p.FINE_STEPS_PER_BIN)
    return other


def with_planted(peaks, piece, at_s, length_s):
    """The piece's peaks in place of those of that time."""
    piece, (first, last) = piece.copy(), (round(s / p.TICK_S) for s in (at_s, at_s + length_s))
    piece["tick"] += first
    return np.concatenate([peaks[peaks["tick"] < first], piece, peaks[peaks["tick"] > last]])
