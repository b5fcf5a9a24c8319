"""One clip against an index."""

from typing import NamedTuple

from search.engine import parameters as p
from search.engine.confirm import shortlist
from search.engine.alignment import align
from search.engine.passes import SPARSE, DENSE
from search.engine.query import Query
from search.engine.types import Index
from search.engine.votes import Effort, cast_votes, count_votes

AS_IS = ((1.0, 1.0),)


class Match(NamedTuple):
    recording: int
    offset_s: float
    confidence: float
    tempo: float
    pitch: float
    method: str
    query_start_s: float
    query_end_s: float


def search(query: Query, index: Index) -> list[Match]:
    for effort in (SPARSE, DENSE):
        votes, _ = cast_votes(query, index, effort)
        for candidate in shortlist(query, index, count_votes(votes, effort), 1):
            place, _, score = align(query, candidate)
            if score > 6 + query.duration_s**0.5 * 0.7:
                offset_s = (place.middle - query.middle) * p.FRAME_S
                confidence = 1 - 0.5 ** (score / 2)
                span = (0.0, query.duration_s)
                return [Match(place.recording, offset_s, confidence, 1.0, 1.0, "landmark", *span)]
    return []
