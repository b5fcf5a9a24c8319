"""A whole track, as the index holds it."""

import numpy as np

from search.engine import parameters as p
from search.engine.types import Index, StoredPeaks

LAST_TICK = 2**p.FRAME_BITS * p.TICKS_PER_FRAME
END_S = 1.0  # what is heard this near a track's start or end reaches it


def all_peaks(index: Index, recording: int) -> StoredPeaks:
    (peaks,) = index.peaks(np.array([recording]), np.array([0]), np.array([LAST_TICK]))
    return peaks


def length_s(peaks: StoredPeaks) -> float:
    return float(peaks["tick"].max(initial=0)) * p.TICK_S
