"""What a match rests on, for people to look at."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from search.engine import parameters as p
from search.engine.confirm.score import on_query, shortlist
from search.engine.matches import Match
from search.engine.passes import DENSE
from search.engine.query import Query
from search.engine.second_opinion.correlation import correlate
from search.engine.second_opinion.excerpts import LONGEST_WAIT_S, MARGIN, excerpts_of
from search.engine.types import Index

SHOWN_RANKS = 16
CONFIRMED_EVIDENCE = 1.0
SHOWN_LEVELS = 6.0  # about 52 dB
BIN_FRAMES = 3
DELAY_BIN_SAMPLES = 16


def explain(query: Query, index: Index, match: Match) -> dict[str, Any]:
    """The spectrogram with the recording's strong peaks, the votes by time, and the correlation."""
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
        "waveform": _waveform(query, index, match),
    }


def _waveform(query: Query, index: Index, match: Match) -> dict[str, Any] | None:
    """How strongly the track's sound is in the query, by delay. None if it cannot be compared."""
    excerpts = excerpts_of(query, index, match, time.monotonic() + LONGEST_WAIT_S)
    if not excerpts or not excerpts.keeps_phase:
        return None
    correlation = correlate(excerpts, match.pitch != 1)
    powers = np.square(correlation.response).reshape(-1, DELAY_BIN_SAMPLES).mean(axis=1)
    return {
        "reach_s": MARGIN / p.SAMPLE_RATE,
        "powers": powers.tolist(),
        "times_chance": correlation.early,
        "is_heard": correlation.is_beyond_chance,
    }
