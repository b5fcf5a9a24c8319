"""Music repeats itself, so paths overlap. Choose one for each second, with few changes."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from search.align.results import Span
from search.align.tracking import LEAST_SCORE, PROVING_HITS, Path

# In the units of `evidence`.
CHANGE_COST = 4.0
MISS_COST = 0.2
LOYALTY, MOST_LOYALTY = 0.4, 16
NO_PATH = -1
NEAR_THE_END_S = 6
AS_GOOD, EDITED_SHARE, MOST_TAKEN_OVER = 0.85, 0.6, 4


def evidence(scores: np.ndarray) -> np.ndarray:
    """A logarithm, so that a change of path costs the same in a clean copy as in a noisy hall."""
    return np.log(np.maximum(scores / LEAST_SCORE, 1))


def choose(paths: list[Path], span: Span, length_s: float) -> list[Path]:
    """The chosen parts, in the file's order.

    `span` is what was searched of the file, and `length_s` is the reference's length.
    """
    parts, sequence = [], _best_sequence(_prices(paths, span, length_s))
    for number, seconds in groupby(sequence, lambda each: each[1]):
        if number != NO_PATH:
            path, own = paths[number], [second for second, _ in seconds]
            chosen = path.part(slice(*path.file_s.searchsorted([own[0], own[-1] + 1])))
            parts += [run for run in chosen.runs() if len(run.file_s) > 1]
    return parts


class _Prices(NamedTuple):
    """Of one path, at one second."""

    gain: float = 0.0
    entering: float = 0.0
    leaving: float = 0.0
    # What a sequence gets for beginning or ending here: see `_overhang`.
    beginning: float = -np.inf
    ending: float = 0.0


def _best_sequence(prices: dict[int, dict[int, _Prices]]) -> list[tuple[int, int]]:
    """Each second with its path's number, by the Viterbi algorithm."""
    totals, leader, leading = {NO_PATH: 0.0}, NO_PATH, 0.0
    best = (0.0, 0, NO_PATH)  # the best way to end: its total, its length and its last path
    origins: list[tuple[int, dict[int, int | None]]] = []  # None where a sequence begins
    for second, now in sorted(prices.items()):
        before, totals, came_from = totals, {}, {}
        for number, price in now.items():
            ways: list[tuple[float, int | None]] = [
                (before.get(number, -np.inf), number),
                (leading - price.entering, leader),
                (price.beginning - price.entering, None),
            ]
            total, came_from[number] = max(ways, key=lambda way: way[0])
            totals[number] = total + price.gain
            best = max(
                best, (totals[number] - price.leaving + price.ending, len(origins) + 1, number)
            )
        origins.append((second, came_from))
        leading, leader = max((total - now[each].leaving, each) for each, total in totals.items())
    sequence = []
    current: int | None = best[2]
    for second, came_from in reversed(origins[: best[1]]):
        if current is not None:
            sequence.append((second, current))
            current = came_from[current]
    return sequence[::-1]


def _prices(paths: list[Path], span: Span, length_s: float) -> dict[int, dict[int, _Prices]]:
    """By second, and by the path's number."""
    prices: dict[int, dict[int, _Prices]] = {}
    for number, path in enumerate(paths):
        first, last = int(path.file_s[0]), int(path.file_s[-1])
        gains = np.full(last - first + 1, -MISS_COST)
        gains[path.file_s - first] = evidence(path.scores)
        # In a room, noise may favour a repeat for a while. A path that is heard on is kept to.
        loyalty, heard = 0 if path.is_copy else LOYALTY, gains.clip(0).cumsum()
        entering = CHANGE_COST + np.minimum(loyalty * (heard - gains.clip(0)), MOST_LOYALTY)
        leaving = np.minimum(loyalty * (heard[-1] - heard), MOST_LOYALTY)
        own = list(map(_Prices, gains.tolist(), entering.tolist(), leaving.tolist()))
        if path.reference_s[0] < NEAR_THE_END_S:
            own[0] = own[0]._replace(beginning=_overhang(path, paths, (span[0], first - 1)))
        if path.reference_s[-1] > length_s - NEAR_THE_END_S:
            own[-1] = own[-1]._replace(ending=_overhang(path, paths, (last + 1, span[1])))
        for second, price in enumerate(own, first):
            prices.setdefault(second, {NO_PATH: _Prices()})[number] = price
    return prices


def _overhang(path: Path, paths: list[Path], beyond: Span) -> float:
    """The evidence that the file simply goes on where the path runs off the reference's end.

    A chorus that comes back out there matches the reference too. The path takes over the evidence
    of such matches, unless they explain so much that the file must have been edited.
    """
    rivals: dict[int, float] = {}
    explained = set()
    for other in paths:
        there = other.part(slice(*other.file_s.searchsorted([beyond[0], beyond[1] + 1])))
        if not len(there.file_s):
            continue
        is_repeat = len(np.intersect1d(other.file_s, path.file_s)) >= PROVING_HITS
        if path.is_copy and np.median(there.scores) >= AS_GOOD * np.median(path.scores):
            if not is_repeat:
                return 0.0
        elif not is_repeat and not path.is_copy:
            explained.update(there.file_s.tolist())
        for second, gain in zip(there.file_s.tolist(), evidence(there.scores), strict=True):
            rivals[second] = max(gain, rivals.get(second, 0))
    if len(explained) > EDITED_SHARE * (beyond[1] - beyond[0]):
        return 0.0
    return min(sum(rivals.values()), MOST_TAKEN_OVER * float(evidence(path.scores).sum()))
