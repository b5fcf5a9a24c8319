"""What a match rests on, for people to look at."""

from dataclasses import replace
from typing import Any

import numpy as np

from search.engine import parameters as p
from search.engine.confirm.score import on_query, shortlist
from search.engine.matches import Match
from search.engine.passes import DENSE
from search.engine.query import Query
from search.engine.types import Index

SHOWN_RANKS = 16
CONFIRMED_EVIDENCE = 1.0
SHOWN_LEVELS = 6.0  # about 52 dB
BIN_FRAMES = 3


def explain(query: Query, index: Index, match: Match) -> dict[str, Any]:
    """The spectrogram, the recording's strong peaks on it, and the votes for each of its times."""
    (candidate,) = shortlist(query, index, [match.place(query)], 1)
    which, laid = on_query(query, candidate)
    frames, columns, evidence, _ = laid[:, candidate.peaks["rank"][which] < SHOWN_RANKS]
    confirmed = evidence > CONFIRMED_EVIDENCE
    times_s, hz = query.start_s + frames * p.FRAME_S, (columns + p.LOW_BIN) * p.BIN_HZ

    how = replace(DENSE, warps=((match.tempo, match.pitch),))
    starts = how.places_voted_for(query, index, match.recording) - query.middle * match.tempo
    # Of the votes before the track's start, only the match's own are shown, at 0:00.
    is_shown = (starts >= 0) | (abs(starts - match.track_s(query.start_s) / p.FRAME_S) < BIN_FRAMES)
    counts = np.bincount(starts[is_shown].clip(0).astype(int) // BIN_FRAMES)
    brightness = (query.level - np.quantile(query.level, 0.999)) / SHOWN_LEVELS + 1
    return {
        "start_s": query.start_s,
        "frame_s": p.FRAME_S,
        "low_hz": p.LOW_BIN * p.BIN_HZ,
        "high_hz": p.HIGH_BIN * p.BIN_HZ,
        "spectrogram": (255 * brightness.clip(0, 1)).astype(np.uint8),
        "peaks": list(zip(times_s.tolist(), hz.tolist(), confirmed.tolist(), strict=True)),
        "histogram": {"bin_s": BIN_FRAMES * p.FRAME_S, "counts": counts.tolist()},
    }
