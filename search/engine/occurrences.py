"""Every occurrence of the index's recordings in a query of any length."""

from collections.abc import Iterable, Sequence

import numpy as np

from search.engine.clips import SHORTEST_S, Outcome, audible, why_nothing
from search.engine.judge import POSSIBLE, penalty_for_tries
from search.engine.matches import Match
from search.engine.parameters import SAMPLE_RATE
from search.engine.passes import SPARSE, Pass
from search.engine.search import TWIN_SHARE
from search.engine.sightings import look, look_past
from search.engine.tape import HOP_S, Tape
from search.engine.trails import MOST_MISSES, Occurrence, Trail
from search.engine.types import Floats, Index

MOST_TRAILS = 8
ECHO_SHARE = 0.3
SHORTEST_REMAINDER_S = 3


def find_occurrences(blocks: Iterable[Floats], index: Index, passes: Sequence[Pass]) -> Outcome:
    tape = Tape()
    trails: list[Trail] = []
    found: list[Occurrence] = []
    unexplained = 0  # windows in a row
    duration_s = sound_s = 0.0
    cut_short = False
    for number, window in tape.play(blocks):
        duration_s = window.end_s
        for trail in trails:
            trail.follow(number, window, index)
        is_covered = any(trail.covers(window, number) for trail in trails)
        unexplained = 0 if any(t.is_sure and not t.misses for t in trails) else unexplained + 1
        if (window_sound_s := len(audible(window.samples)) / SAMPLE_RATE) >= SHORTEST_S:
            sightings, over_budget = (
                look_past(window, index, trails)
                if is_covered and SPARSE in passes
                else look(tape, window, index, passes, trails, unexplained)
            )
            cut_short |= over_budget
            trails += _new_trails(sightings, trails, tape, index)
        sound_s += window_sound_s
        trails, ended = _still_warm(trails)
        found += _occurrences(ended)
    found += _occurrences(trails)
    matches = _without_echoes(_beyond_chance(found, windows=duration_s / HOP_S))
    matches.sort(key=lambda match: (match.start_s, -match.score))
    return Outcome(matches, None if matches else why_nothing(duration_s, sound_s), cut_short)


def _new_trails(
    sightings: list[Match], trails: list[Trail], tape: Tape, index: Index
) -> list[Trail]:
    new = []
    for sighting in sightings:
        if sighting.confidence < POSSIBLE or any(trail.absorb(sighting) for trail in trails):
            continue
        # Another place in a recording that is being followed must fit better than that one.
        same = [t.score for t in trails if t.latest.recording == sighting.recording]
        fills_window = sighting.duration_s > 1.4 * HOP_S
        if not (fills_window and sighting.score < max(same, default=0)):
            new.append(Trail(sighting))
            new[-1].trace_back(tape, index)
    return new


def _still_warm(trails: list[Trail]) -> tuple[list[Trail], list[Trail]]:
    """The trails to go on with, and those that have ended."""
    warm = [trail for trail in trails if trail.misses <= MOST_MISSES]
    warm = sorted(warm, key=lambda trail: -trail.score)[:MOST_TRAILS]
    return warm, [trail for trail in trails if trail not in warm]


def _occurrences(trails: list[Trail]) -> list[Occurrence]:
    return [trail.occurrence() for trail in trails if not trail.is_look_alike]


def _beyond_chance(found: list[Occurrence], windows: float) -> list[Occurrence]:
    """A day holds 20,000 windows, so one of them must say far more than a lone clip has to."""
    penalty = penalty_for_tries(windows)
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
