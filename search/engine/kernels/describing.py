"""The loops behind the judge's features: what a query shows around the peaks that fall on it."""

import numpy as np

from search.engine.kernels.calling import kernel, size_to_index
from search.engine.kernels.scoring import between_cells
from search.engine.parameters import BINS, LOW_BIN
from search.engine.types import Floats, Ints

# Steps in (frames, bins) from a peak: the peak, cells before and after it, and cells beside it.
PATCH = np.array(
    [(frames, 0) for frames in (0, -10, -6, -3, 2, 4, 7, 11)]
    + [(1, bins) for bins in (-2.5, -1, 1, 2.5)],
    np.float32,
)
MOMENT_FRAMES = 6
# A decoy is the same peaks at a wrong time or pitch. Its score shows what chance alone gives.
DECOY_TIMES = 16
DECOY_PITCHES = np.exp(np.r_[-0.3:-0.04:6j, 0.04:0.3:6j], dtype=np.float32)


@kernel(
    lambda a: {
        "level": a.rows * BINS,
        "surroundings": a.rows * BINS,
        "frames": a.count,
        "columns": a.count,
        "raised": len(PATCH) * a.count,
        "around": len(PATCH) * a.count,
    }
)
def read_patches(
    level: Floats,
    surroundings: Floats,
    rows: int,
    frames: Floats,
    columns: Floats,
    count: int,
    raised: Floats,
    around: Floats,
) -> None:
    """Read the cells of PATCH around each peak.

    `around` gets the level of each cell's surroundings, and `raised` its level above that.
    """
    for cell in range(len(PATCH)):
        for n in range(count):
            frame = min(max(frames[n] + PATCH[cell, 0], 0), rows - 1.01)
            column = min(max(columns[n] + PATCH[cell, 1], 0), BINS - 1.01)
            at = cell * count + n
            around[at] = surroundings[int(frame + 0.5) * BINS + int(columns[n])]
            raised[at] = between_cells(level, frame, column) - around[at]


@kernel(
    lambda a: {
        "groups": a.count,
        "values": a.count,
        "weight": a.count,
        "means": a.count,
        "sums": 2 * size_to_index(a.groups) + 4,
    }
)
def average_neighbours(
    groups: Ints, values: Floats, weight: Floats, count: int, sums: Floats, means: Floats
) -> None:
    """For each value, the mean of the others in its group and in the two groups beside it.

    The groups beside it count half. `sums` is scratch space: two zeros for each group, and two more
    at each end.
    """
    for n in range(count):
        sums[2 * groups[n] + 2] += values[n] * weight[n]
        sums[2 * groups[n] + 3] += weight[n]
    for n in range(count):
        at = 2 * groups[n] + 2
        total = sums[at] + (sums[at - 2] + sums[at + 2]) / 2 - values[n] * weight[n]
        means[n] = total / (sums[at + 1] + (sums[at - 1] + sums[at + 3]) / 2 - weight[n] + 1)


@kernel(
    lambda a: {
        "evidence": a.rows * BINS,
        "frames": a.count,
        "columns": a.count,
        "weight": a.count,
        "scores": DECOY_TIMES + len(DECOY_PITCHES),
    }
)
def score_decoys(
    evidence: Floats,
    rows: int,
    frames: Floats,
    columns: Floats,
    weight: Floats,
    count: int,
    first: float,
    length: float,
    scores: Floats,
) -> None:
    """Score the peaks at wrong times, and then at wrong pitches.

    Peaks that are shifted in time wrap around within the `length` frames from `first`.
    """
    for decoy in range(DECOY_TIMES):
        shift = MOMENT_FRAMES + (length - 2 * MOMENT_FRAMES) * decoy / (DECOY_TIMES - 1)
        total = 0.0
        for n in range(count):
            frame = frames[n] - first + shift
            frame -= length * np.floor(frame / length)
            total += weight[n] * _cell(evidence, rows, first + frame, columns[n] + 0.5)
        scores[decoy] = total
    for decoy in range(len(DECOY_PITCHES)):
        total = 0.0
        for n in range(count):
            column = (columns[n] + LOW_BIN) * DECOY_PITCHES[decoy] - LOW_BIN
            total += weight[n] * _cell(evidence, rows, frames[n] + 0.5, column)
        scores[DECOY_TIMES + decoy] = total


def _cell(image: Floats, rows: int, frame: float, column: float) -> float:
    return image[min(int(frame), rows - 1) * BINS + min(max(int(column), 0), BINS - 1)]
