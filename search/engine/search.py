"""One clip against an index."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from search.engine.confirm.score import Candidate
from search.engine.judge import CERTAIN, LIKELY, POSSIBLE, SURE_LOG_ODDS, confidence
from search.engine.matches import Match, run_pass
from search.engine.passes import QUICK, WARPED, Pass, plan, planned_s
from search.engine.query import Query
from search.engine.second_opinion import settle_doubts
from search.engine.second_opinion.versions import without_other_versions
from search.engine.types import Index

WEAKEST_SCORE = 2.5
# Another copy of a recording scores nearly as well. A remix, or a piece on the same loop, does not.
TWIN_SHARE = 0.75
SHORTEST_REST_S = 1.0


class Result(NamedTuple):
    matches: list[Match]  # best first
    cut_short: bool


def search(
    query: Query,
    index: Index,
    passes: Sequence[Pass],
    deadline: float,
    on_doubt: Callable[[Match], None] | None = None,
    on_related: Callable[[Match], None] | None = None,
) -> Result:
    """The recordings in a clip. `deadline` is a value of `time.monotonic`.

    If there are none, `on_doubt` is told what came nearest. `on_related` is told each other
    recording that is surely heard, but is perhaps not the one that the clip is from.
    """
    found, cut_short = escalate(query, index, passes, deadline, with_audio=True)
    matches = without_other_versions(query, index, accepted(found), deadline)
    if on_doubt and found and not matches:
        on_doubt(found[0])
    for rest in unexplained_parts(query, matches):
        more = search(rest, index, [how for how in passes if how in QUICK], deadline)
        known = {match.recording for match in matches}
        matches += [m for m in more.matches if m.recording not in known and m.confidence >= LIKELY]
        cut_short |= more.cut_short
    if on_related:
        for match in related(found, matches):
            on_related(match)
    return Result(matches, cut_short)


def related(found: list[Match], matches: list[Match]) -> list[Match]:
    """What is surely heard, but was not accepted. Beside a match, it has even odds at best."""
    named = {match.recording for match in matches}
    return [
        match._replace(log_odds=min(match.log_odds, 0) if matches else match.log_odds)
        for match in found
        if match.recording not in named and match.verdict.not_chance >= SURE_LOG_ODDS
    ]


def escalate(
    query: Query,
    index: Index,
    passes: Sequence[Pass],
    deadline: float,
    weakest: float = WEAKEST_SCORE,
    with_audio: bool = False,
) -> Result:
    """Try pass after pass until a match is settled. Returns each recording's best, sure or not.

    `with_audio`, the index's sound then settles what is still in doubt.
    """
    found: list[Match] = []
    nominees: list[Candidate] = []
    cut_short = False
    left = plan(passes, query.duration_s, planned_s(index))
    while left:
        if time.monotonic() > deadline:
            return Result(_best_first(found), True)
        matches, over_budget = run_pass(
            query, index, left.pop(0), deadline, weakest, found, nominees.extend
        )
        found += matches
        cut_short |= over_budget
        if any(_is_settled(match, left) for match in found):
            break
    if with_audio:
        found = settle_doubts(query, index, found, nominees, deadline)
    return Result(_best_first(found), cut_short)


def _is_settled(match: Match, left: Sequence[Pass]) -> bool:
    """Whether the passes that are left are unlikely to find anything better."""
    # Later passes only help in noise. They are no better at rejecting a similar recording.
    if WARPED in left:
        enough = LIKELY if match.verdict.not_chance >= SURE_LOG_ODDS else CERTAIN
        # Part of a clip may fit a near-repeat, or the right place at the wrong tempo.
        # And a clip that is warped at all may be nearer in speed to a remake than to its source.
        is_warped = (match.tempo, match.pitch) != (1, 1)
        return match.confidence >= enough and not match.is_partial and not is_warped
    is_heard = confidence(match.verdict.not_chance) >= CERTAIN
    return match.confidence >= (POSSIBLE if is_heard else CERTAIN)


def accepted(found: list[Match]) -> list[Match]:
    """The best match, other copies of it, and what is heard before or after it."""
    kept = [match for match in found[:1] if match.confidence >= POSSIBLE]
    for match in found[1:]:
        rivals = [m for m in kept if m.shared_s(match) > match.duration_s / 2]
        is_twin = all(match.score >= TWIN_SHARE * rival.score for rival in rivals)
        if is_twin and match.confidence >= LIKELY:
            kept.append(match)
    return kept


def _best_first(matches: Iterable[Match]) -> list[Match]:
    """Among certain matches the odds say little, and the score decides."""
    best: dict[int, Match] = {}
    for match in sorted(matches, key=lambda m: (-min(m.confidence, CERTAIN), -m.score)):
        best.setdefault(match.recording, match)
    return list(best.values())


def unexplained_parts(query: Query, matches: list[Match]) -> list[Query]:
    """The stretches before, between and after the matches, if there are any matches."""
    rests, start_s = [], query.start_s
    edges = sorted((match.start_s, match.end_s) for match in matches)
    for end_s, next_start_s in [*edges, (query.end_s, query.end_s)]:
        if SHORTEST_REST_S <= end_s - start_s < query.duration_s - 0.1:
            rests.append(query.part(start_s, end_s))
        start_s = max(start_s, next_start_s)
    return rests
