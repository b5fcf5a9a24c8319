"""How easily chance scores on this query, and how many tries it had."""

import math
from statistics import fmean

import numpy as np

from search.engine.confirm.alignment import FrameSpan
from search.engine.kernels.describing import DECOY_PITCHES, DECOY_TIMES, score_decoys
from search.engine.query import Query
from search.engine.types import Floats, Place

SLIGHT_WARP = 0.015


def warps(place: Place) -> list[bool]:
    _, _, tempo, pitch = place
    is_far = max(abs(tempo - 1), abs(pitch - 1)) > SLIGHT_WARP
    return [tempo != 1, pitch != 1, tempo != 1 and pitch not in (1, tempo), is_far]


def clarity(query: Query, span: FrameSpan) -> list[float]:
    """Noise seldom fits a stranger well. Clear notes and syllables often do."""
    cells = query.evidence[int(span.first) : int(span.last) + 1, ::4].copy()
    spread = np.sqrt(np.vdot(cells, cells) / cells.size + 0.01)
    return [
        2 * np.log(max(query.contrast, 0.1) / 0.35),
        np.log(spread),
        np.count_nonzero(cells > 2.9) / cells.size * 60 - 1,
    ]


def decoy_scores(
    query: Query, frames: Floats, columns: Floats, weight: Floats, span: FrameSpan
) -> list[float]:
    """Music in the same key scores at the wrong time, and a voice or a beat at the wrong pitch."""
    scores = np.empty(DECOY_TIMES + len(DECOY_PITCHES), np.float32)
    peaks = (frames, columns, weight, len(frames))
    score_decoys(query.evidence, query.frames, *peaks, span.first, span.frames, scores)
    other_times, other_pitches = scores[:DECOY_TIMES].tolist(), scores[DECOY_TIMES:].tolist()
    spreads = [_spread(other_times), max(other_times) / 2, _spread(other_pitches)]
    return [
        *(math.log(max(spread, 0.3)) for spread in spreads),
        *(math.asinh(fmean(each)) for each in (other_times, other_pitches)),
    ]


def _spread(values: list[float]) -> float:
    return math.dist(values, [fmean(values)] * len(values)) / math.sqrt(len(values))
