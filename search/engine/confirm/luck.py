"""How easily chance scores on this query, and how many tries it had."""

import numpy as np

from search.engine import parameters as p
from search.engine.confirm.alignment import Span
from search.engine.confirm.channel import MOMENT_FRAMES
from search.engine.query import Query
from search.engine.types import Floats, Place

# Decoys are the same peaks at other times, and at other pitches.
DECOY_TIMES = 16
DECOY_PITCHES = np.exp(np.r_[-0.3:-0.04:6j, 0.04:0.3:6j], dtype=np.float32)[:, None]
SLIGHT_WARP = 0.015


def warps(place: Place) -> list[bool]:
    _, _, tempo, pitch = place
    is_far = max(abs(tempo - 1), abs(pitch - 1)) > SLIGHT_WARP
    return [tempo != 1, pitch != 1, tempo != 1 and pitch not in (1, tempo), is_far]


def clarity(query: Query, span: Span) -> list[float]:
    """Noise seldom fits a stranger well. Clear notes and syllables often do."""
    cells = query.evidence[int(span.first) : int(span.last) + 1, ::4]
    spread = np.sqrt((cells**2).mean() + 0.01)
    return [
        2 * np.log(max(query.contrast, 0.1) / 0.35),
        np.log(spread),
        (cells > 2.9).mean() * 60 - 1,
    ]


def decoy_scores(
    query: Query, frames: Floats, columns: Floats, weight: Floats, span: Span
) -> list[float]:
    """Music in the same key scores at the wrong time, and a voice or a beat at the wrong pitch."""

    def scores(rows: np.ndarray, columns: Floats) -> Floats:
        cells = rows.astype(np.int32) * p.BINS + columns.clip(0, p.BINS - 1).astype(np.int32)
        return query.evidence.ravel().take(cells, mode="clip") @ weight

    shifts = np.linspace(MOMENT_FRAMES, span.frames - MOMENT_FRAMES, DECOY_TIMES)[:, None]
    other_times = scores((frames - span.first + shifts) % span.frames + span.first, columns + 0.5)
    other_pitches = scores(frames + 0.5, (columns + p.LOW_BIN) * DECOY_PITCHES - p.LOW_BIN)
    spreads = [other_times.std(), other_times.max() / 2, other_pitches.std()]
    return [
        *np.log(np.maximum(spreads, 0.3)),
        *np.arcsinh([other_times.mean(), other_pitches.mean()]),
    ]
