"""Every occurrence of the index's recordings in a query of any length."""

import time
from collections.abc import Iterable, Sequence

import numpy as np

from search.engine import passes as by
from search.engine.clips import BUDGET_S, SHORTEST_S, Outcome, audible, why_nothing
from search.engine.judge import POSSIBLE, penalty_for_tries
from search.engine.matches import Match
from search.engine.parameters import SAMPLE_RATE
from search.engine.passes import ChromaScan, Pass
from search.engine.query import Query
from search.engine.search import TWIN_SHARE, Result, escalate, stand_behind, unexplained_parts
from search.engine.tape import HOP_S, Tape
from search.engine.trails import MOST_MISSES, Occurrence, Trail
from search.engine.types import Floats, Index

# Trails are traced back, so the dear passes need only come round now and then.
ROTA = (by.WARPED, by.QUIET, None, by.WARPED, by.TWICE_WARPED, None)
LONG_WINDOWS = 6
MOST_TRAILS = 8
BETTER_PLACE = 1.05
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
            sightings, over_budget = _look(tape, window, index, passes, is_covered, unexplained)
            cut_short |= over_budget
            trails += _new_trails(sightings, trails, tape, index)
        sound_s += window_sound_s
        trails, ended = _still_warm(trails)
        found += [trail.occurrence() for trail in ended]
    found += [trail.occurrence() for trail in trails]
    matches = _without_echoes(_beyond_chance(found, windows=duration_s / HOP_S))
    matches.sort(key=lambda match: (match.start_s, -match.score))
    return Outcome(matches, None if matches else why_nothing(duration_s, sound_s), cut_short)


def _look(
    tape: Tape,
    window: Query,
    index: Index,
    allowed: Sequence[Pass],
    is_covered: bool,
    unexplained: int,
) -> Result:
    """Look as hard as the window deserves. Even a covered one may hold a jingle over the music."""
    deadline = time.monotonic() + BUDGET_S
    first = by.SPARSE if is_covered else by.DENSE
    second = ROTA[(unexplained - 1) % len(ROTA)] if unexplained else None
    wanted: list[Pass] = [how for how in (first, second) if how and how in allowed]
    result = escalate(window, index, wanted, deadline)
    # A pass names each recording once, but a window has room for the same jingle twice.
    for rest in unexplained_parts(window, [] if is_covered else stand_behind(result.matches)):
        result.matches.extend(escalate(rest, index, wanted[:1], deadline).matches)
    is_due = unexplained and unexplained % (LONG_WINDOWS - 2) == 0
    if not is_due or any(match.confidence >= POSSIBLE for match in result.matches):
        return result
    washed_out = [
        h for h in allowed if isinstance(h, ChromaScan) and (h.alone or h in by.CHROMA[:1])
    ]
    return escalate(tape.latest(LONG_WINDOWS), index, washed_out, deadline)


def _new_trails(
    sightings: list[Match], trails: list[Trail], tape: Tape, index: Index
) -> list[Trail]:
    new = []
    for sighting in sightings:
        if sighting.confidence < POSSIBLE or any(trail.absorb(sighting) for trail in trails):
            continue
        # Another place in a recording that is being followed must fit better than that one.
        same = [t.score for t in trails if t.latest.recording == sighting.recording]
        fills_window = sighting.end_s - sighting.start_s > 1.4 * HOP_S
        if not (fills_window and sighting.score < BETTER_PLACE * max(same, default=0)):
            new.append(Trail(sighting))
            new[-1].trace_back(tape, index)
    return new


def _still_warm(trails: list[Trail]) -> tuple[list[Trail], list[Trail]]:
    """The trails to go on with, and those that have ended."""
    warm = [trail for trail in trails if trail.misses <= MOST_MISSES]
    warm = sorted(warm, key=lambda trail: -trail.score)[:MOST_TRAILS]
    return warm, [trail for trail in trails if trail not in warm]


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
    part = max(before, after, key=lambda each: each.end_s - each.start_s)
    least_s = min(SHORTEST_REMAINDER_S, (match.end_s - match.start_s) / 2)
    return part if part.end_s - part.start_s >= least_s else None
