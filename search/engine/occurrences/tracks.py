"""A whole track, as the index holds it."""

import numpy as np
from numpy.typing import NDArray

from search.engine import parameters as p
from search.engine.overlap import STRONG_RANKS, has_twin
from search.engine.types import Index, StoredPeaks

LAST_TICK = 2**p.FRAME_BITS * p.TICKS_PER_FRAME
END_S = 1.0  # what is heard this near a track's start or end reaches it
# A second that is 20 dB quieter than the track's usual is hiss, or the last of a fade.
QUIET_LEVELS = round(2.3 / p.LEVEL_STEP)
# Another encoding keeps four in five of a second's strong peaks. Other music keeps few.
SAME_SECOND_SHARE = 0.4


def all_peaks(index: Index, recording: int) -> StoredPeaks:
    (peaks,) = index.peaks(np.array([recording]), np.array([0]), np.array([LAST_TICK]))
    return peaks


def length_s(peaks: StoredPeaks) -> float:
    return float(peaks["tick"].max(initial=0)) * p.TICK_S


def is_loud(times_s: NDArray, levels: NDArray) -> NDArray[np.bool_]:
    """For each peak, whether it lies in a second that is not as good as silent."""
    _, second_of = np.unique(times_s.astype(int), return_inverse=True)
    loudest = np.zeros(len(levels))
    np.maximum.at(loudest, second_of, levels)
    loudness = loudest[second_of]
    return loudness >= np.median(loudness) - QUIET_LEVELS


def sound_span_s(peaks: StoredPeaks) -> tuple[float, float]:
    """From the track's first sound to its last."""
    loud = _strong_and_loud(peaks)
    loud = loud[loud["level"] >= np.median(loud["level"]) - QUIET_LEVELS]
    start_s, end_s = (loud["tick"][[0, -1]] * p.TICK_S).tolist()
    return start_s, end_s


def shared_share(peaks: StoredPeaks, others: StoredPeaks, shift_ticks: int) -> float:
    """The share of the shorter track's seconds that both hold, with `others` that much later."""
    if not (len(peaks) and len(others)):  # It was deleted meanwhile.
        return 0
    if len(peaks) > len(others):
        return shared_share(others, peaks, -shift_ticks)
    strong = _strong_and_loud(peaks)
    _, second_of = np.unique((strong["tick"] * p.TICK_S).astype(int), return_inverse=True)
    twins = np.bincount(second_of, has_twin(strong, others, shift_ticks))
    return float((twins >= SAME_SECOND_SHARE * np.bincount(second_of))[second_of].mean())


def _strong_and_loud(peaks: StoredPeaks) -> StoredPeaks:
    return peaks[(peaks["rank"] < STRONG_RANKS) & is_loud(peaks["tick"] * p.TICK_S, peaks["level"])]
