"""Occurrences that only repeat a better one: another place in the same song, or a remix of it."""

import numpy as np
from numpy.typing import NDArray

from search.engine import parameters as p
from search.engine.matches import Match
from search.engine.occurrences.steps import Occurrence, StaysListed, Steps, between, score_of
from search.engine.search import TWIN_SHARE

CONFIRMED_EVIDENCE = 1.5
CELL_S = 0.25
ECHO_SHARE = 0.3
SHORTEST_REMAINDER_S = 3


def without_echoes(found: list[Occurrence], stays: StaysListed) -> list[Match]:
    kept: list[Occurrence] = []
    for one in sorted(found, key=lambda occurrence: -occurrence.match.score):
        match = one.match
        for other in kept:
            better, _, laid = other
            is_repeat = match.recording == better.recording
            if match.shared_s(better) and (is_repeat or _is_fainter_echo(one, other, stays)):
                remainder = _outside(match, better)
                # In a fade, a repeat may seem to last longer than the place that fits as well.
                is_mostly_repeat = is_repeat and match.shared_s(better) > match.duration_s / 2
                if not remainder or (is_mostly_repeat and _fits_as_well(laid, one, remainder)):
                    break
                match = remainder
        else:
            kept.append(one._replace(match=match))
    return [occurrence.match for occurrence in kept]


def _is_fainter_echo(one: Occurrence, better: Occurrence, stays: StaysListed) -> bool:
    is_fainter = one.match.score < TWIN_SHARE * better.match.score
    return is_fainter and is_echo(one.heard, better.heard) and not stays(one, better)


def _fits_as_well(steps: Steps, other: Occurrence, part: Match) -> bool:
    own, theirs = (score_of(between(s, part.start_s, part.end_s)) for s in (steps, other.heard))
    return own > TWIN_SHARE * theirs > 0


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
