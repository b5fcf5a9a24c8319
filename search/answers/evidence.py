"""What one match of an answer rests on."""

from typing import Any

import numpy as np

from library.media.decode import decode
from library.media.downmix import Mixer
from library.media.source import Source
from search.answers import stereo
from search.engine import explanation
from search.engine.confirm.score import shortlist
from search.engine.matches import Match
from search.engine.parameters import SAMPLE_RATE
from search.engine.query import Query
from search.engine.types import Index

EXPLAINED_S = 12


def explain(source: Source, found: dict[str, Any], reader: Index, recording: int) -> dict[str, Any]:
    """`found` is the match as the answer has it, and `source` the file that was searched with."""
    start_s = max(found["query_start"] - 1, 0)
    end_s = min(found["query_end"] + 1, start_s + EXPLAINED_S)
    warp = (found["offset"], found["tempo"], found["pitch"])
    match = Match(recording, *warp, start_s, end_s, 0, 0, found["method"])

    def score(excerpt: Query) -> float:
        return shortlist(excerpt, reader, [match.place(excerpt)], 1)[0].score

    excerpts = (_excerpt(source, start_s, end_s, mix) for mix in stereo.BOTH_MIXES)
    return explanation.explain(max(excerpts, key=score), reader, match)


def _excerpt(source: Source, start_s: float, end_s: float, mix: Mixer) -> Query:
    first, stop = round(start_s * SAMPLE_RATE), round(end_s * SAMPLE_RATE)
    parts, at = [np.zeros(0, np.float32)], 0
    for block in decode(source, SAMPLE_RATE, mix=mix):
        parts.append(block[max(first - at, 0) : stop - at].copy())
        if (at := at + len(block)) >= stop:
            break
    return Query(np.concatenate(parts), start_s)
