"""Occurrences that only repeat a better one: another place in the same song, or a remix of it."""

import numpy as np
from numpy.typing import NDArray

from search.engine import parameters as p
from search.engine.matches import Match
from search.engine.occurrences.steps import Occurrence, Steps
from search.engine.search import TWIN_SHARE

CONFIRMED_EVIDENCE = 1.5
CELL_S = 0.25
ECHO_SHARE = 0.3
SHORTEST_REMAINDER_S = 3


def without_echoes(found: list[Occurrence]) -> list[Match]:
    kept: list[tuple[Match, Steps]] = []
    for match, heard, _ in sorted(found, key=lambda occurrence: -occurrence.match.score):
        for better, better_heard in kept:
            if match.shared_s(better) and (
                match.recording == better.recording
                or (match.score < TWIN_SHARE * better.score and is_echo(heard, better_heard))
            ):
                if not (remainder := _outside(match, better)):
                    break
                match = remainder
        else:
            kept.append((match, heard))
    return [match for match, _ in kept]


def is_echo(steps: Steps, others: Steps) -> bool:
    """Two things that sound at once are confirmed by different peaks. An echo is by the same."""
    cells = _confirmed_cells(steps)
    return bool(np.isin(cells, _confirmed_cells(others)).sum() >= ECHO_SHARE * len(cells))


def _confirmed_cells(steps: Steps) -> NDArray[np.int64]:
    confirmed = steps[steps["evidence"] > CONFIRMED_EVIDENCE]
    return (confirmed["query_s"] / CELL_S).astype(int) * p.BINS + confirmed["column"].astype(int)


def _outside(match: Match, better: Match) -> Match | None:
    """The longer part of `match` that `better` leaves, if that is worth naming."""
    before = match._replace(end_s=min(match.end_s, better.start_s))
    after = match._replace(start_s=max(match.start_s, better.end_s))
    part = max(before, after, key=lambda each: each.duration_s)
    least_s = min(SHORTEST_REMAINDER_S, match.duration_s / 2)
    return part if part.duration_s >= least_s else None
