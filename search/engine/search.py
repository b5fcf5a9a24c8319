"""One clip against an index."""

from typing import NamedTuple

from search.engine import parameters as p
from search.engine.confirm import refine, shortlist
from search.engine.query import Query
from search.engine.types import Index
from search.engine.votes import Effort, cast_votes, count_votes

AS_IS = ((1.0, 1.0),)
PASSES = (Effort(15, 3, 0.1, AS_IS, 20, 200_000), Effort(32, 12, 0.2, AS_IS, 150, 1_000_000))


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
    for effort in PASSES:
        votes, _ = cast_votes(query, index, effort)
        for candidate in shortlist(query, index, count_votes(votes, effort), 1):
            place, _, score = refine(query, candidate, warp=False)
            if score > 6 + query.duration_s**0.5 * 0.7:
                offset_s = (place.middle - query.middle) * p.FRAME_S
                confidence = 1 - 0.5 ** (score / 2)
                span = (0.0, query.duration_s)
                return [Match(place.recording, offset_s, confidence, 1.0, 1.0, "landmark", *span)]
    return []
