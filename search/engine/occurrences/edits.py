"""Small inserts and cuts. A follower steers across them, as if the tempo had changed for a moment.

At an edit the offset between track and query jumps. At a change of tempo it drifts.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from search.engine.occurrences.steps import LAG_S, LAGS, Profiles, Steps

SMALLEST_EDIT_S = 0.075  # a tenth of a second, measured roughly
REACH_S = 6.0  # how much is heard on either side of a moment
STRIDE_S = 3.0
FEWEST_STEPS = 24  # on either side
# In units of the score: how much better two offsets must fit than one, and than any other tempo.
# In a noisy room, chance often gains 2.
LEAST_GAIN, LEAST_GAIN_OVER_TEMPO = 3.0, 0.3
OTHER_TEMPOS = np.linspace(-0.12, 0.12, 61)


class Split(NamedTuple):
    """The best way to lay some steps at two offsets, one after the other."""

    near: slice  # which steps
    at: int  # the first step at the second offset
    offsets_s: tuple[float, float]
    score: float
    gain: float  # over the best single offset


def split_at_edits(
    steps: Steps, profiles: Profiles, tempos: Sequence[float]
) -> tuple[list[Steps], float]:
    """The stretches between edits, and which of the likely `tempos` they have.

    The steps beside an edit are put right in place.
    """
    splits_at = {tempo: list(_splits(steps, profiles, tempo)) for tempo in dict.fromkeys(tempos)}
    tempo = max(splits_at, key=lambda each: sum(split.score for split in splits_at[each]))
    edits: list[Split] = []
    for split in sorted(splits_at[tempo], key=lambda split: -split.gain):
        if not any(_is_same_edit(split, edit) for edit in edits):
            edits += [split] if _is_edit(steps, profiles, tempo, split) else []
    edits.sort(key=lambda edit: edit.at)
    bounds = [0, *(edit.at for edit in edits), len(steps)]
    as_laid = steps.copy()
    for edit, before, after in zip(edits, bounds, bounds[2:], strict=False):
        sides = (max(edit.near.start, before), edit.at, min(edit.near.stop, after))
        for (first, stop), offset_s in zip(pairwise(sides), edit.offsets_s, strict=True):
            steps[first:stop] = _moved(as_laid[first:stop], profiles[first:stop], tempo, offset_s)
    return [steps[first:stop] for first, stop in pairwise(bounds)], tempo


def _splits(steps: Steps, profiles: Profiles, tempo: float) -> Iterator[Split]:
    times_s = np.maximum.accumulate(steps["query_s"])
    for middle_s in np.arange(times_s[0], times_s[-1], STRIDE_S):
        near = slice(*times_s.searchsorted([middle_s - REACH_S, middle_s + REACH_S]).tolist())
        if near.stop - near.start <= 2 * FEWEST_STEPS:
            continue
        offsets_s, terms = _terms(steps[near], profiles[near], tempo)
        sums = terms.cumsum(axis=1)
        before = sums[:, FEWEST_STEPS - 1 : -FEWEST_STEPS]
        after = sums[:, -1:] - before
        scores = before.max(axis=0) + after.max(axis=0)
        best = int(scores.argmax())
        first_s, second_s = offsets_s[[before[:, best].argmax(), after[:, best].argmax()]].tolist()
        at, gain = near.start + FEWEST_STEPS + best, scores[best] - sums[:, -1].max()
        yield Split(near, at, (first_s, second_s), float(scores[best]), float(gain))


def _is_same_edit(one: Split, other: Split) -> bool:
    """Two edits close together share at most the offset between them."""
    is_near = other.near.start <= one.at < other.near.stop
    apart_s = np.abs(np.subtract(one.offsets_s, other.offsets_s))
    return is_near and (apart_s.min() < SMALLEST_EDIT_S or abs(one.at - other.at) < FEWEST_STEPS)


def _is_edit(steps: Steps, profiles: Profiles, tempo: float, split: Split) -> bool:
    if split.gain < LEAST_GAIN or np.ptp(split.offsets_s) < SMALLEST_EDIT_S:
        return False
    at_other_tempos = (
        _terms(steps[split.near], profiles[split.near], other)[1].sum(axis=1).max()
        for other in tempo + OTHER_TEMPOS
    )
    return all(split.score - score >= LEAST_GAIN_OVER_TEMPO for score in at_other_tempos)


def _terms(steps: Steps, profiles: Profiles, tempo: float) -> tuple[NDArray, NDArray]:
    """Offsets around the steps' own, and what each step adds to the score at each of them."""
    own_s = steps["track_s"] - steps["query_s"] * tempo
    reach_s = LAGS[-1] * LAG_S
    offsets_s = np.arange(own_s.min() - reach_s, own_s.max() + reach_s, LAG_S)
    weight = steps["weight"] / np.sqrt((steps["weight"] ** 2).sum())
    return offsets_s, _evidence(profiles, (own_s - offsets_s[:, None]) / tempo) * weight


def _evidence(profiles: Profiles, later_s: NDArray) -> NDArray:
    lags = np.rint(later_s / LAG_S).astype(np.int32)
    within = lags.clip(LAGS[0], LAGS[-1])
    return profiles.astype(np.float32)[np.arange(len(profiles)), within - LAGS[0]] * (
        lags == within
    )


def _moved(steps: Steps, profiles: Profiles, tempo: float, offset_s: float) -> Steps:
    moved = steps.copy()
    moved["query_s"] = (steps["track_s"].astype(float) - offset_s) / tempo
    moved["evidence"] = _evidence(profiles, moved["query_s"] - steps["query_s"])
    return moved
