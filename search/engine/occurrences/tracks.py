"""A whole track, as the index holds it."""

from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from search.engine import parameters as p
from search.engine.matches import Match
from search.engine.overlap import STRONG_RANKS, has_twin
from search.engine.types import Index, StoredPeaks

LAST_TICK = 2**p.FRAME_BITS * p.TICKS_PER_FRAME
END_S = 1.0  # what is heard this near a track's start or end reaches it
# A second that is 20 dB quieter than the track's usual is hiss, or the last of a fade.
QUIET_LEVELS = round(2.3 / p.LEVEL_STEP)
# Another encoding keeps four in five of a second's strong peaks. Other music keeps few.
SAME_SECOND_SHARE = 0.4
SAMPLED_SECONDS = 40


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


class Tracks:
    """The index's recordings, each read once."""

    def __init__(self, index: Index) -> None:
        self._peaks = cache(partial(all_peaks, index))
        self._sample = cache(lambda recording: _some_seconds(self._peaks(recording)))
        self._share = cache(self._shared_at)
        self.length_s = cache(lambda recording: length_s(self._peaks(recording)))

    def shared(self, one: Match, other: Match) -> float:
        """The share of the shorter track that both hold, given two matches of the same sound."""
        one, other = sorted((one, other), key=lambda match: self.length_s(match.recording))
        middle_s = (max(one.start_s, other.start_s) + min(one.end_s, other.end_s)) / 2
        as_heard = round((other.track_s(middle_s) - one.track_s(middle_s)) / p.TICK_S)
        # In a loop, the two may have been placed at different repeats. Most copies begin together.
        return max(self._share(one.recording, other.recording, shift) for shift in (as_heard, 0))

    def _shared_at(self, shorter: int, longer: int, shift_ticks: int) -> float:
        peaks, second_of = self._sample(shorter)
        if not len(peaks):  # It was deleted meanwhile.
            return 0
        twins = np.bincount(second_of, has_twin(peaks, self._peaks(longer), shift_ticks))
        return float((twins >= SAME_SECOND_SHARE * np.bincount(second_of))[second_of].mean())


def _some_seconds(peaks: StoredPeaks) -> tuple[StoredPeaks, NDArray]:
    """The strong peaks of evenly spread seconds, and which of those seconds each is in."""
    strong = _strong_and_loud(peaks) if len(peaks) else peaks
    seconds, second_of = np.unique((strong["tick"] * p.TICK_S).astype(int), return_inverse=True)
    second_of, skipped = np.divmod(second_of, len(seconds) // SAMPLED_SECONDS + 1)
    return strong[skipped == 0], second_of[skipped == 0]


def _strong_and_loud(peaks: StoredPeaks) -> StoredPeaks:
    return peaks[(peaks["rank"] < STRONG_RANKS) & is_loud(peaks["tick"] * p.TICK_S, peaks["level"])]
