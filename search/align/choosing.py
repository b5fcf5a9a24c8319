"""Music repeats itself, so paths overlap. Choose one for each second, with few changes."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from search.align import responses
from search.align.results import Span
from search.align.signals import RATE
from search.align.tracking import LEAST_SCORE, PROVING_HITS, Path

# In the units of `evidence`.
CHANGE_COST = 4.0
MISS_COST = 0.2
# The agreement of two paths' mean responses, from 0 to 1, above which they are of one room.
SAME_ROOM = 0.3
NO_PATH = -1
NEAR_THE_END_S = 6
AS_GOOD, EDITED_SHARE, MOST_TAKEN_OVER = 0.85, 0.6, 4


def evidence(scores: np.ndarray) -> np.ndarray:
    """A logarithm, so that a change of path costs the same in a clean copy as in a noisy hall."""
    return np.log(np.maximum(scores / LEAST_SCORE, 1))


def choose(paths: list[Path], span: Span, reference_s: float) -> list[Path]:
    """The chosen parts, in the file's order, all measured to the same reflection.

    `span` is what was searched of the file, and `reference_s` is the reference's length.
    """
    parts = []
    for number, seconds in groupby(_best_sequence(paths, span, reference_s), lambda each: each[1]):
        if number != NO_PATH:
            path, own = paths[number], [second for second, _ in seconds]
            chosen = path.part(slice(*path.file_s.searchsorted([own[0], own[-1] + 1])))
            parts += [run for run in chosen.runs() if len(run.file_s) > 1]
    return _on_one_reflection(parts) if parts else []


def _best_sequence(paths: list[Path], span: Span, reference_s: float) -> list[tuple[int, int]]:
    """Each second with its path's number, by the Viterbi algorithm."""
    gains: dict[int, dict[int, float]] = {}
    for number, path in enumerate(paths):
        first = int(path.file_s[0])
        own = np.full(path.file_s[-1] - first + 1, -MISS_COST)
        own[path.file_s - first] = evidence(path.scores)
        for second, gain in enumerate(own.tolist(), first):
            gains.setdefault(second, {NO_PATH: 0.0})[number] = gain
    totals = {NO_PATH: 0.0}
    best = (0.0, 0, NO_PATH)  # the best way to end: its total, its length and its last path
    origins: list[tuple[int, dict[int, int | None]]] = []  # None where a sequence begins
    for second in sorted(gains):
        leader = max(totals, key=totals.__getitem__)
        before, totals = totals, {}
        origins.append((second, {}))
        for number, gain in gains[second].items():
            path, cost = paths[number], 0 if number == NO_PATH else CHANGE_COST
            ways: list[tuple[float, int | None]] = [
                (before.get(number, -np.inf), number),
                (before[leader] - cost, leader),
            ]
            if cost and second == path.file_s[0] and path.reference_s[0] < NEAR_THE_END_S:
                ways.append((_overhang(path, paths, (span[0], second - 1)) - cost, None))
            total, origins[-1][1][number] = max(ways, key=lambda way: way[0])
            totals[number] = total = total + gain
            is_last = cost and second == path.file_s[-1]
            if is_last and path.reference_s[-1] > reference_s - NEAR_THE_END_S:
                total += _overhang(path, paths, (second + 1, span[1]))
            best = max(best, (total, len(origins), number))
    sequence = []
    current: int | None = best[2]
    for second, came_from in reversed(origins[: best[1]]):
        if current is not None:
            sequence.append((second, current))
            current = came_from[current]
    return sequence[::-1]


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


def _on_one_reflection(parts: list[Path]) -> list[Path]:
    """The longest part's strongest arrival is taken for the direct sound."""
    main = max(parts, key=lambda part: len(part.file_s)).response
    main = responses.centred(main, _strongest_lag(main))
    moved = []
    for part in parts:
        fits = responses.agreement(part.response, main)
        if fits.max() > SAME_ROOM * np.linalg.norm(main) * np.linalg.norm(part.response):
            lag = responses.peak_lag(fits, int(fits.argmax()))
        else:
            lag = _strongest_lag(part.response)
        response = responses.centred(part.response, lag)
        moved.append(replace(part, reference_s=part.reference_s + lag / RATE, response=response))
    return moved


def _strongest_lag(response: np.ndarray) -> float:
    """One microphone may be wired the other way round."""
    near = int(np.abs(response).argmax())
    return responses.peak_lag(response * np.sign(response[near]), near)
