"""Find the peaks in a spectrogram's levels. Every table has a row for each frame.

The stored peaks depend on how each sum is rounded, and must not vary between processors. Within one
loop, the compiler may regroup sums or fuse them with products. To prevent that, each loop here
makes only one addition, and its length is not a constant.
"""

import numpy as np

from search.engine import parameters as p
from search.engine.kernels.calling import kernel
from search.engine.types import Floats, Ints

MOST_PER_FRAME = 12  # No more peaks of one frame are ranked.
PAST_FRAMES = p.ONSET_FRAMES + 1  # a power of two, as is FLATTEN_BINS - 1
PAST_DOUBLINGS = PAST_FRAMES.bit_length() - 1
SIDE_BINS = p.FLATTEN_BINS // 2


@kernel(
    lambda a: {
        "level": a.frames * a.bins,
        "means": a.frames * a.bins,
        "sums": 3 * (a.bins + 2 * SIDE_BINS),
    }
)
def mean_across(level: Floats, frames: int, bins: int, sums: Floats, means: Floats) -> None:
    """The mean of the FLATTEN_BINS around each cell. A row is mirrored at its ends.

    `sums` is scratch space for three rows, each with SIDE_BINS more at both ends.
    """
    width = bins + 2 * SIDE_BINS
    for frame in range(frames):
        row = frame * bins
        for column in range(bins):
            sums[SIDE_BINS + column] = level[row + column]
        for step in range(SIDE_BINS):
            sums[SIDE_BINS - 1 - step] = level[row + step]
            sums[SIDE_BINS + bins + step] = level[row + bins - 1 - step]
        run, source, target = 1, 0, width
        while run < 2 * SIDE_BINS:
            for column in range(width - 2 * run + 1):
                sums[target + column] = sums[source + column] + sums[source + run + column]
            run, source, target = 2 * run, target, 3 * width - target
        for column in range(bins):
            total = sums[column] + sums[source + 1 + column]
            means[row + column] = total * np.float32(1 / p.FLATTEN_BINS)


@kernel(
    lambda a: {
        "level": a.frames * a.bins,
        "around": a.frames * a.bins,
        "score": a.frames * a.bins,
        "tilt": a.bins,
        "sums": (PAST_FRAMES + 1) * a.bins,
    }
)
def score_cells(
    level: Floats, around: Floats, tilt: Floats, frames: int, bins: int, sums: Floats, score: Floats
) -> None:
    """Each cell's level plus its tilt, minus shares of its recent past and of `around`.

    `sums` is scratch space for PAST_FRAMES + 1 rows. Rows n to 2n - 1 hold the latest sums of n
    frames.
    """
    latest, past = PAST_FRAMES * bins, 0
    for step in range(frames + p.ONSET_FRAMES):
        row = _mirrored(step - p.ONSET_FRAMES, frames) * bins
        for column in range(bins):
            sums[latest + column] = level[row + column]
        for doubling in range(PAST_DOUBLINGS):
            earlier = ((1 << doubling) + step % (1 << doubling)) * bins
            for column in range(bins):
                newer = sums[latest + column]
                sums[latest + column] = sums[earlier + column] + newer
                sums[earlier + column] = newer
        if step < p.ONSET_FRAMES:
            continue
        for column in range(bins):
            sums[past + column] = sums[latest + column] * np.float32(p.ONSET_WEIGHT / PAST_FRAMES)
            score[row + column] = level[row + column] + tilt[column]
        for column in range(bins):
            score[row + column] -= sums[past + column]
            sums[latest + column] = around[row + column] * np.float32(p.FLATTEN_WEIGHT)
        for column in range(bins):
            score[row + column] -= sums[latest + column]


@kernel(
    lambda a: {
        "level": a.frames * a.bins,
        "score": a.frames * a.bins,
        "highest": 2 * (a.bins + 2 * p.PEAK_REACH),
        "found": a.bins,
        "cells": a.frames * MOST_PER_FRAME,
        "scores": a.frames * MOST_PER_FRAME,
    }
)
def find_maxima(
    level: Floats,
    score: Floats,
    frames: int,
    bins: int,
    quietest: float,
    highest: Floats,
    found: Ints,
    cells: Ints,
    scores: Floats,
) -> int:
    """Write each frame's best local maxima to `cells` and `scores`. Returns their number.

    `highest` is scratch space filled with -inf: two rows, each with PEAK_REACH more at both ends.
    """
    count, square = 0, bins + 2 * p.PEAK_REACH
    for frame in range(1, frames - 1):
        row = frame * bins
        for column in range(bins):
            best = score[row + column]
            for step in range(-p.PEAK_REACH, p.PEAK_REACH + 1):
                best = _larger(best, score[min(max(frame + step, 0), frames - 1) * bins + column])
            highest[p.PEAK_REACH + column] = best
        for column in range(bins):
            best = highest[column]
            for step in range(1, 2 * p.PEAK_REACH + 1):
                best = _larger(best, highest[column + step])
            is_heard = level[row + column] > np.float32(quietest)
            highest[square + column] = best if is_heard else np.float32(np.inf)
        maxima = 0
        for column in range(1, bins - 1):
            found[maxima] = row + column
            maxima += score[row + column] == highest[square + column]
        for number in range(maxima):
            own, better = score[found[number]], 0
            for other in range(maxima if maxima > MOST_PER_FRAME else 0):
                rival = score[found[other]]
                better += (rival > own) | ((rival == own) & (other < number))
            if better < MOST_PER_FRAME:
                cells[count], scores[count] = found[number], own
                count += 1
    return count


@kernel(lambda a: {"frames": a.count, "scores": a.count, "ranks": a.count})
def count_higher(frames: Ints, scores: Floats, count: int, ranks: Ints) -> None:
    """How many of the maxima within RANK_REACH_FRAMES score higher than each."""
    start = stop = 0
    for number in range(count):
        while frames[start] < frames[number] - p.RANK_REACH_FRAMES:
            start += 1
        while stop < count and frames[stop] <= frames[number] + p.RANK_REACH_FRAMES:
            stop += 1
        own, higher = scores[number], 0
        for other in range(start, stop):
            higher += scores[other] > own
        ranks[number] = higher


def _mirrored(frame: int, frames: int) -> int:
    folded = frame % (2 * frames)
    return min(folded, 2 * frames - 1 - folded)


def _larger(one: np.float32, other: np.float32) -> np.float32:
    return one if one > other else other
