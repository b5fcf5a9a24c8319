"""Every occurrence of the index's recordings in a query of any length."""

from collections.abc import Iterable, Sequence

import numpy as np

from search.engine.clips import SHORTEST_S, Outcome, audible, why_nothing
from search.engine.confirm.judge import POSSIBLE, penalty_for_tries
from search.engine.matches import Match
from search.engine.occurrences.discovery import look, look_past
from search.engine.occurrences.following import MOST_MISSES, Follower, Occurrence
from search.engine.occurrences.windows import HOP_S, Windows
from search.engine.parameters import SAMPLE_RATE
from search.engine.passes import SPARSE, Pass
from search.engine.search import TWIN_SHARE
from search.engine.types import Floats, Index

MOST_FOLLOWERS = 8
ECHO_SHARE = 0.3
SHORTEST_REMAINDER_S = 3


def find_occurrences(blocks: Iterable[Floats], index: Index, passes: Sequence[Pass]) -> Outcome:
    windows = Windows()
    followers: list[Follower] = []
    found: list[Occurrence] = []
    unexplained = 0  # windows in a row
    duration_s = sound_s = 0.0
    cut_short = False
    for number, window in windows.read(blocks):
        duration_s = window.end_s
        for follower in followers:
            follower.follow(number, window, index)
        is_covered = any(follower.covers(window, number) for follower in followers)
        unexplained = 0 if any(t.is_sure and not t.misses for t in followers) else unexplained + 1
        if (window_sound_s := len(audible(window.samples)) / SAMPLE_RATE) >= SHORTEST_S:
            matches, over_budget = (
                look_past(window, index, followers)
                if is_covered and SPARSE in passes
                else look(windows, window, index, passes, followers, unexplained)
            )
            cut_short |= over_budget
            followers += _new_followers(matches, followers, windows, index)
        sound_s += window_sound_s
        followers, ended = _still_warm(followers)
        found += _occurrences(ended)
    found += _occurrences(followers)
    matches = _without_echoes(_beyond_chance(found, tries=duration_s / HOP_S))
    matches.sort(key=lambda match: (match.start_s, -match.score))
    return Outcome(matches, None if matches else why_nothing(duration_s, sound_s), cut_short)


def _new_followers(
    matches: list[Match], followers: list[Follower], windows: Windows, index: Index
) -> list[Follower]:
    new = []
    for match in matches:
        if match.confidence < POSSIBLE or any(follower.absorb(match) for follower in followers):
            continue
        # Another place in a recording that is being followed must fit better than that one.
        same = [t.score for t in followers if t.latest.recording == match.recording]
        fills_window = match.duration_s > 1.4 * HOP_S
        if not (fills_window and match.score < max(same, default=0)):
            new.append(Follower(match))
            new[-1].trace_back(windows, index)
    return new


def _still_warm(followers: list[Follower]) -> tuple[list[Follower], list[Follower]]:
    """The followers to go on with, and those that have ended."""
    warm = [follower for follower in followers if follower.misses <= MOST_MISSES]
    warm = sorted(warm, key=lambda follower: -follower.score)[:MOST_FOLLOWERS]
    return warm, [follower for follower in followers if follower not in warm]


def _occurrences(followers: list[Follower]) -> list[Occurrence]:
    return [follower.occurrence() for follower in followers if not follower.is_look_alike]


def _beyond_chance(found: list[Occurrence], tries: float) -> list[Occurrence]:
    """A day holds 20,000 windows, so one of them must say far more than a lone clip has to."""
    penalty = penalty_for_tries(tries)
    lowered = [Occurrence(m._replace(log_odds=m.log_odds - penalty), cells) for m, cells in found]
    return [occurrence for occurrence in lowered if occurrence.match.confidence >= POSSIBLE]


def _without_echoes(found: list[Occurrence]) -> list[Match]:
    """Drop what only repeats a better occurrence: another place in a song, or a remix of it."""
    kept: list[Occurrence] = []
    for match, cells in sorted(found, key=lambda occurrence: -occurrence.match.score):
        for better, better_cells in kept:
            if match.shared_s(better) and (
                match.recording == better.recording
                or (match.score < TWIN_SHARE * better.score and _is_echo(cells, better_cells))
            ):
                if not (remainder := _outside(match, better)):
                    break
                match = remainder
        else:
            kept.append(Occurrence(match, cells))
    return [occurrence.match for occurrence in kept]


def _is_echo(cells: np.ndarray, better_cells: np.ndarray) -> bool:
    """Two things that sound at once are confirmed by different peaks. An echo is by the same."""
    return bool(np.isin(cells, better_cells).sum() >= ECHO_SHARE * len(cells))


def _outside(match: Match, better: Match) -> Match | None:
    """The longer part of `match` that `better` leaves, if that is worth naming."""
    before = match._replace(end_s=min(match.end_s, better.start_s))
    after = match._replace(start_s=max(match.start_s, better.end_s))
    part = max(before, after, key=lambda each: each.duration_s)
    least_s = min(SHORTEST_REMAINDER_S, match.duration_s / 2)
    return part if part.duration_s >= least_s else None
