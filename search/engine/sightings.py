"""What a window of a long query holds that no trail accounts for."""

import time
from collections.abc import Sequence
from dataclasses import replace

from search.engine import passes as by
from search.engine.clips import BUDGET_S
from search.engine.confirm import shortlist
from search.engine.judge import POSSIBLE
from search.engine.matches import SHORTLIST, best_of_each, weigh
from search.engine.passes import ChromaScan, Pass, nominate
from search.engine.query import Query
from search.engine.search import Result, escalate, stand_behind, unexplained_parts
from search.engine.tape import Tape
from search.engine.trails import Trail
from search.engine.types import Index
from search.engine.votes import Effort

# Trails are traced back, so the dear passes need only come round now and then.
ROTA = (by.WARPED, by.QUIET, None, by.WARPED, by.TWICE_WARPED, by.DENSE)
EVERY_WINDOW = replace(
    by.DENSE, ranks=24, pairs_per_peak=8, slack=0.15, nominees=40, most_pairs=1800
)
# Chance seldom scores this. What is heard and scores less has other windows in which to do better.
WEAKEST_WINDOW_SCORE = 3.6
LONG_WINDOWS = 6
OVER_MUSIC_SCORE = 7.0
UNALIGNED_SHARE = 0.93  # of its score, a place has this much before it is aligned


def look_past(window: Query, index: Index, trails: list[Trail]) -> Result:
    """In a window that a trail covers: a jingle over the music, a twin, or a better place."""
    how = _at_their_speeds(by.SPARSE, trails)
    places, cut_short = nominate(window, index, how, time.monotonic() + BUDGET_S)
    places = [place for place in places if not any(t.leads_to(window, place) for t in trails)]
    to_beat = {t.latest.recording: t.score for t in sorted(trails, key=lambda t: t.score)}
    promising = [
        candidate
        for candidate in shortlist(window, index, places, SHORTLIST)
        if candidate.score >= UNALIGNED_SHARE * to_beat.get(candidate.place.recording, 0)
    ]
    matches = [
        weigh(window, index, candidate)
        for candidate in best_of_each(window, promising, OVER_MUSIC_SCORE)
        if candidate.score > to_beat.get(candidate.place.recording, 0)
    ]
    return Result([match for match in matches if match], cut_short)


def look(
    tape: Tape,
    window: Query,
    index: Index,
    allowed: Sequence[Pass],
    trails: list[Trail],
    unexplained: int,
) -> Result:
    """`unexplained` counts the windows in a row in which no sure trail was heard."""
    deadline = time.monotonic() + BUDGET_S

    def run(query: Query, passes: Sequence[Pass]) -> Result:
        return escalate(query, index, passes, deadline, WEAKEST_WINDOW_SCORE)

    wanted: list[Pass] = [_at_their_speeds(EVERY_WINDOW, trails)] if by.DENSE in allowed else []
    if unexplained and (second := ROTA[(unexplained - 1) % len(ROTA)]) and second in allowed:
        wanted.append(second)
    result = run(window, wanted)
    # A pass names each recording once, but a window has room for the same jingle twice.
    for rest in unexplained_parts(window, stand_behind(result.matches)):
        result.matches.extend(run(rest, wanted[:1]).matches)
    is_due = unexplained and unexplained % (LONG_WINDOWS - 2) == 0
    if not is_due or any(match.confidence >= POSSIBLE for match in result.matches):
        return result
    washed_out = [
        h for h in allowed if isinstance(h, ChromaScan) and (h.alone or h in by.CHROMA[:1])
    ]
    return run(tape.latest(LONG_WINDOWS), washed_out)


def _at_their_speeds(how: Effort, trails: list[Trail]) -> Effort:
    """A trail may be on a repeat of what is played, and the true place has the same speed."""
    best = max(trails, key=lambda trail: trail.score, default=None)
    if not best or best.misses:
        return how
    return replace(
        how, warps=tuple(dict.fromkeys([*how.warps, (best.latest.tempo, best.latest.pitch)]))
    )
