"""An occurrence's offset, ends and speed, from the steps in which it was heard."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from search.engine.matches import Match
from search.engine.occurrences.steps import Steps, score_of

SNAP_TO_START_S = 0.7
ANCHOR_S = 4.0  # so much of each end tells its offset
# The error of a drift between the two ends. A smaller one shows no change of tempo.
DRIFT_ERROR_S = 0.06


def at_usual_warp(match: Match, windows: Sequence[Match]) -> Match:
    """The windows that hold the most of a recording know its tempo and pitch best."""
    tempos, pitches, scores = np.array([(m.tempo, m.pitch, m.score) for m in windows]).T
    return match._replace(tempo=_median(tempos, scores**2), pitch=_median(pitches, scores**2))


def spanning(match: Match, steps: Steps) -> Match:
    """The match with the place, the ends and the score of these steps."""
    start_s, end_s = steps["query_s"][[0, -1]].tolist()
    reach_s = min(ANCHOR_S, (end_s - start_s) / 3)
    (first_s, first_track_s), (last_s, last_track_s) = (
        _anchor(steps[abs(steps["query_s"] - edge_s) <= abs(reach_s)], match.tempo)
        for edge_s in (start_s, end_s)
    )
    # The simplest tempo that the ends allow. Over a long stretch they know it better than a window.
    here_s, there_s = last_s - first_s, last_track_s - first_track_s
    allowed = (t for t in (match.pitch, match.tempo) if abs(there_s - here_s * t) <= DRIFT_ERROR_S)
    tempo = next(allowed, None) or (there_s / here_s if here_s > ANCHOR_S / 2 else match.tempo)
    offset_s = (first_track_s + last_track_s - (first_s + last_s) * tempo) / 2
    if offset_s + start_s * tempo < SNAP_TO_START_S:
        start_s = max(-offset_s / tempo, 0)
    placed = match._replace(offset_s=offset_s, tempo=tempo, start_s=start_s, end_s=end_s)
    return placed._replace(score=score_of(steps), is_partial=False)


def _anchor(steps: Steps, tempo: float) -> tuple[float, float]:
    """A time in the query and in the track. A few steps that were laid amiss do not move it."""
    trust = steps["weight"] * steps["evidence"].clip(0.01)
    at_s = _median(steps["query_s"], trust)
    return at_s, _median(steps["track_s"] - steps["query_s"] * tempo, trust) + at_s * tempo


def _median(values: NDArray, weights: NDArray) -> float:
    order = values.argsort()
    totals = weights[order].cumsum()
    return float(values[order[totals.searchsorted(totals[-1] / 2)]])
