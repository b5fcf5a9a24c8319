"""A recording's strongest peaks at 16 bits each, compact enough to scan from end to end.

Slot n of a sketch stands for frame 2n + 1, and holds one peak, or 0 if it is empty. From the
highest bit down, it stores how many frames earlier the peak lies, whether the peak is among the
very strongest, and its frequency in half bins.
"""

import numpy as np

from search.engine import parameters as p
from search.engine.fingerprint.peaks import bins_of, frames_of
from search.engine.types import StoredPeaks, Words

SLOT_FRAMES = 2


def sketch(peaks: StoredPeaks, words: int) -> Words:
    peaks = peaks[peaks["rank"] < p.SKETCHED_RANKS]
    frames = np.rint(frames_of(peaks)).astype(np.int64)
    # Each peak takes the first free slot at or after its own.
    number = np.arange(len(peaks))
    slots = np.maximum.accumulate(frames // SLOT_FRAMES - number) + number
    lags = slots * SLOT_FRAMES + 1 - frames
    columns = np.rint(2 * (bins_of(peaks) - p.LOW_BIN)).astype(np.int64)
    is_strong = peaks["rank"] < p.SKETCHED_RANKS // 3
    entries = (lags << 1 | is_strong) << p.SKETCH_COLUMN_BITS | columns
    fits = (lags < 2**p.SKETCH_LAG_BITS) & (slots < 2 * words)
    packed = np.zeros(2 * words, "<u2")
    packed[slots[fits]] = entries[fits]
    return packed.view("<u4")
