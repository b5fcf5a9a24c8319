"""What a window of a long query holds that no follower accounts for."""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from search.engine import passes as by
from search.engine.clips import BUDGET_S
from search.engine.confirm.score import shortlist
from search.engine.judge import POSSIBLE
from search.engine.matches import judged
from search.engine.nominate import Pass
from search.engine.nominate.by_chroma import LARGEST_SCANNED_S
from search.engine.nominate.by_pairs import PairVotes
from search.engine.occurrences.following import Follower
from search.engine.occurrences.windows import Windows
from search.engine.query import Query
from search.engine.search import Result, accepted, escalate, unexplained_parts
from search.engine.types import Index


class Effort(NamedTuple):
    """How hard sound that nothing explains is searched."""

    rota: tuple[Pass | None, ...]  # A late find is traced back, so the slow passes take turns.
    weakest_score: float  # A true match below it is not judged, and may pass in another window.
    washed_out_every: int  # windows


FOR_FILES = Effort((by.WARPED, by.SKETCH, by.WARPED, by.DENSE), 3.6, 4)
# A station's sound has been through no room, and most of it may be unknown.
FOR_STREAMS = Effort((by.WARPED, by.SKETCH, by.WARPED, None), 5.0, 12)
EVERY_WINDOW = replace(
    by.DENSE, ranks=24, pairs_per_peak=8, slack=0.15, nominees=40, most_pairs=1800
)
LONG_WINDOWS = 6
WASHED_OUT = (by.CHROMA[0], *by.BY_METHOD["chroma"])  # for those windows as one
OVER_MUSIC = replace(by.SPARSE, least_share=0)  # the music itself has nearly all the votes
OVER_MUSIC_SCORE = 7.0
UNALIGNED_SHARE = 0.93  # of its score, a place has this much before it is aligned


def look_past(window: Query, index: Index, followers: list[Follower]) -> Result:
    """In a window that a follower covers: a jingle over the music, a twin, or a better place."""
    how = _at_their_speeds(OVER_MUSIC, followers)
    nomination = how.nominate(window, index, time.monotonic() + BUDGET_S)
    places = [at for at in nomination.places if not any(f.leads_to(window, at) for f in followers)]
    to_beat = {f.latest.recording: f.score for f in sorted(followers, key=lambda f: f.score)}
    promising = [
        candidate
        for candidate in shortlist(window, index, places)
        if candidate.score >= UNALIGNED_SHARE * to_beat.get(candidate.place.recording, 0)
    ]
    matches = [
        match
        for match in judged(window, index, promising, OVER_MUSIC_SCORE)
        if match.score > to_beat.get(match.recording, 0)
    ]
    return Result(matches, nomination.cut_short)


def look(
    windows: Windows,
    window: Query,
    index: Index,
    allowed: Sequence[Pass],
    followers: list[Follower],
    unexplained: int,
    effort: Effort,
) -> Result:
    """`unexplained` counts the windows in a row in which no follower surely heard its recording."""
    deadline = time.monotonic() + BUDGET_S

    def run(query: Query, passes: Sequence[Pass]) -> Result:
        return escalate(query, index, passes, deadline, effort.weakest_score)

    wanted: list[Pass] = [_at_their_speeds(EVERY_WINDOW, followers)] if by.DENSE in allowed else []
    in_turn = effort.rota[(unexplained - 1) % len(effort.rota)]
    if unexplained and in_turn and in_turn in allowed:
        wanted.append(in_turn)
    result = run(window, wanted)
    # A pass names each recording once, but a window has room for the same jingle many times.
    rests = unexplained_parts(window, accepted(result.matches))
    while rests:
        found = run(rest := rests.pop(), wanted[:1]).matches
        result.matches.extend(found)
        rests += unexplained_parts(rest, accepted(found))
    is_due = unexplained and unexplained % effort.washed_out_every == 0
    if not is_due or any(match.confidence >= POSSIBLE for match in result.matches):
        return result
    # A large library is too slow to scan again and again, unless chroma was asked for.
    washed_out = WASHED_OUT if index.seconds() <= LARGEST_SCANNED_S else by.BY_METHOD["chroma"]
    return run(windows.latest(LONG_WINDOWS), [how for how in allowed if how in washed_out])


def _at_their_speeds(how: PairVotes, followers: list[Follower]) -> PairVotes:
    """A follower may be on a repeat of what is played, and the true place has the same speed."""
    best = max(followers, key=lambda follower: follower.score, default=None)
    if not best or best.misses:
        return how
    return replace(
        how, warps=tuple(dict.fromkeys([*how.warps, (best.latest.tempo, best.latest.pitch)]))
    )
