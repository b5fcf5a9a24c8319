"""Whether a passage is made of loops, which other pieces may share."""

import numpy as np

from search.engine import parameters as p
from search.engine.arrays import ranges
from search.engine.fingerprint.peaks import bins_of, frames_of
from search.engine.matches import Match
from search.engine.second_opinion.excerpts import LONGEST_S
from search.engine.types import Index

REACH_S = 120  # on either side of the passage
STRONG_RANKS = 12
# A chorus comes back once or twice, and a loop at least this often.
RETURNS = 3
SAME_PLACE_FRAMES = 15
# In the training examples, most passages that a loop made ambiguous lie above this share, and
# four fifths of ordinary music below it.
LOOP_SHARE = 0.25


def is_on_a_loop(index: Index, match: Match) -> bool:
    """Of the passage whose audio a review compares."""
    spare_s = max(match.duration_s - LONGEST_S, 0) / 2
    start_s, end_s = match.track_s(match.start_s + spare_s), match.track_s(match.end_s - spare_s)
    return recurrence(index, match.recording, start_s, end_s) > LOOP_SHARE


def recurrence(index: Index, recording: int, start_s: float, end_s: float) -> float:
    """The share of a passage's strong peaks that its track plays at several other places too."""
    ticks = np.array([[start_s - REACH_S], [end_s + REACH_S]]) / p.TICK_S
    (peaks,) = index.peaks(np.array([recording]), *ticks.astype(np.int64))
    # NumPy sorts 16-bit integers several times faster than wider ones.
    frames, bins = frames_of(peaks), np.rint(bins_of(peaks)).astype(np.int16)
    is_inside = (frames >= start_s / p.FRAME_S) & (frames < end_s / p.FRAME_S)
    (own,) = np.nonzero(is_inside & (peaks["rank"] < STRONG_RANKS))
    if not len(own):
        return 0.0
    by_bin = np.argsort(bins, kind="stable")
    which, others = ranges(*bins[by_bin].searchsorted([bins[own], bins[own] + 1]))
    lags = frames[by_bin[others]] - frames[own[which]]
    lags = lags[np.abs(lags) > SAME_PLACE_FRAMES]
    votes = np.convolve(np.bincount((lags - lags.min(initial=0)).astype(int), minlength=1), (1, 1))
    by_chance = votes.mean()
    for _ in range(RETURNS - 1):
        best = int(votes.argmax())
        votes[max(best - SAME_PLACE_FRAMES, 0) : best + SAME_PLACE_FRAMES] = 0
    return float((votes.max() - by_chance) / len(own))
