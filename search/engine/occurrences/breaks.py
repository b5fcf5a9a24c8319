"""Where a recording is heard among all that a follower laid, and where it breaks off.

Two episodes may share an intro and an advert at the same times, with other talk between them.
"""

import numpy as np

from search.engine.confirm.alignment import CLEAR_SCORE, best_run
from search.engine.occurrences.steps import Steps, heard_run, mean_evidence, score_of
from search.engine.occurrences.tracks import is_loud

SHORTEST_BREAK_S = 2.0
SHORTEST_PART_S = 1.0  # any two sounds that begin out of silence fit each other for a moment
# Mean evidence. Only beside a clear signal does its absence show that the recording stopped:
# in a room, a soft passage is lost in the noise while it plays on.
CLEAR_EVIDENCE, ABSENT_EVIDENCE = 1.5, 0.2
FEWEST_STEPS = 24


def heard_runs(steps: Steps) -> list[slice]:
    """In order. There is one at least, which may be faint or empty."""
    best = heard_run(steps)
    before, after = (_clear_runs(steps, *side) for side in _sides(best, 0, len(steps)))
    runs = [*before, best, *after]
    return _between_breaks(steps, runs[0].start, runs[-1].stop)


def is_clear(steps: Steps) -> bool:
    is_long = len(steps) >= FEWEST_STEPS and np.ptp(steps["query_s"]) >= SHORTEST_PART_S
    return bool(is_long and score_of(steps) >= CLEAR_SCORE)


def _sides(run: slice, first: int, stop: int) -> list[tuple[int, int]]:
    return [(first, run.start), (run.stop, stop)]


def _within(run: slice, first: int) -> slice:
    return slice(first + run.start, first + run.stop)


def _clear_runs(steps: Steps, first: int, stop: int) -> list[slice]:
    run = _within(heard_run(steps[first:stop]), first)
    if not is_clear(steps[run]):
        return []
    before, after = (_clear_runs(steps, *side) for side in _sides(run, first, stop))
    return [*before, run, *after]


def _between_breaks(steps: Steps, first: int, stop: int) -> list[slice]:
    part = steps[first:stop]
    if len(part) < 3 * FEWEST_STEPS:
        return [slice(first, stop)]
    # Where the track itself is silent, nothing can be missed.
    counts = part["weight"] * is_loud(part["track_s"], part["level"])
    gap = slice(*best_run(counts * (CLEAR_EVIDENCE / 2 - part["evidence"])))
    missed = part[gap][counts[gap] > 0]
    if (
        len(missed) < FEWEST_STEPS
        or np.ptp(missed["query_s"]) < SHORTEST_BREAK_S
        or mean_evidence(missed) > ABSENT_EVIDENCE
        or max(map(mean_evidence, _beside(part, gap)), default=0) < CLEAR_EVIDENCE
    ):
        return [slice(first, stop)]
    sides = _sides(_within(gap, first), first, stop)
    return [run for side in sides if side[0] < side[1] for run in _between_breaks(steps, *side)]


def _beside(steps: Steps, gap: slice) -> list[Steps]:
    """About two seconds on either side."""
    reach = 3 * FEWEST_STEPS
    sides = steps[max(gap.start - reach, 0) : gap.start], steps[gap.stop : gap.stop + reach]
    return [side for side in sides if len(side)]
