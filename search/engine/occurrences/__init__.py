"""Every occurrence of the index's recordings in a query of any length."""

from collections import Counter
from collections.abc import Iterable, Sequence

from search.engine.clips import SHORTEST_S, Outcome, audible, why_nothing
from search.engine.confirm.judge import POSSIBLE, penalty_for_tries
from search.engine.matches import Match
from search.engine.occurrences.discovery import look, look_past
from search.engine.occurrences.echoes import without_echoes
from search.engine.occurrences.following import MOST_MISSES, Follower
from search.engine.occurrences.joining import join
from search.engine.occurrences.steps import Occurrence
from search.engine.occurrences.versions import without_other_versions
from search.engine.occurrences.windows import HOP_S, Windows
from search.engine.parameters import SAMPLE_RATE
from search.engine.passes import SPARSE, Pass
from search.engine.types import Floats, Index

MOST_PLACES = 8  # followed at once in one recording
FILLS_WINDOW_S = 1.4 * HOP_S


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
            follower.follow(number, window, index, followers)
        is_covered = any(follower.covers(window, number) for follower in followers)
        unexplained = 0 if any(f.is_sure and not f.misses for f in followers) else unexplained + 1
        if (window_sound_s := len(audible(window.samples)) / SAMPLE_RATE) >= SHORTEST_S:
            matches, over_budget = (
                look_past(window, index, followers)
                if is_covered and SPARSE in passes
                else look(windows, window, index, passes, followers, unexplained)
            )
            cut_short |= over_budget
            new = _new_followers(matches, followers, windows, index)
            followers += new
            # A look names only so many recordings. Where it finds copies, there may be more.
            while len({follower.latest.recording for follower in new}) > 1 and SPARSE in passes:
                matches, over_budget = look_past(window, index, followers)
                cut_short |= over_budget
                known = {follower.latest.recording for follower in followers}
                copies = [match for match in matches if match.recording not in known]
                new = _new_followers(copies, followers, windows, index)
                followers += new
        sound_s += window_sound_s
        followers, ended = _going_on(followers)
        found += _occurrences(ended)
    found += _occurrences(followers)
    found = _beyond_chance(found, tries=duration_s / HOP_S)
    found = without_other_versions(join(found, index), index)
    matches = without_echoes(found)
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
        same = [f.score for f in followers if f.latest.recording == match.recording]
        if not (match.duration_s > FILLS_WINDOW_S and match.score < max(same, default=0)):
            new.append(Follower(match))
            new[-1].trace_back(windows, index, followers)
    return new


def _going_on(followers: list[Follower]) -> tuple[list[Follower], list[Follower]]:
    """The followers to go on with, and those that have ended."""
    going_on, ended = [], []
    places = Counter[int]()
    for follower in sorted(followers, key=lambda follower: -follower.score):
        recording = follower.latest.recording
        if follower.misses <= MOST_MISSES and places[recording] < MOST_PLACES:
            places[recording] += 1
            going_on.append(follower)
        else:
            ended.append(follower)
    return going_on, ended


def _occurrences(followers: list[Follower]) -> list[Occurrence]:
    return [each for f in followers if not f.is_look_alike for each in f.occurrences()]


def _beyond_chance(found: list[Occurrence], tries: float) -> list[Occurrence]:
    """A day holds 20,000 windows, so one of them must say far more than a lone clip has to."""
    penalty = penalty_for_tries(tries)
    lowered = [
        o._replace(match=o.match._replace(log_odds=o.match.log_odds - penalty)) for o in found
    ]
    return [occurrence for occurrence in lowered if occurrence.match.confidence >= POSSIBLE]
