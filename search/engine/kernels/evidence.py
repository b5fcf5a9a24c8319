"""Compute a query's evidence, which is how much each cell looks like a peak, and read it."""

import numpy as np

from search.engine.kernels.calling import kernel
from search.engine.parameters import BINS
from search.engine.types import Floats


@kernel(lambda a: {"raised": a.frames * BINS, "novel": a.frames * BINS, "usual": BINS})
def weigh_novelty(
    raised: Floats, frames: int, ringing: int, before: int, after: int, usual: Floats, novel: Floats
) -> float:
    """Fill `novel` with how far each cell is above its usual level. Returns their spread.

    A cell is first averaged with the `ringing` frames after it. Its usual level is the mean from
    `before` frames earlier to `after` frames later. Each frame of `novel` is shifted to a mean of
    0. `usual` is scratch space of BINS zeros.
    """
    for frame in range(-before, after):
        _add(usual, 0, raised, _mirrored(frame, frames), 1.0)
    squares = 0.0
    for frame in range(frames):
        row = frame * BINS
        _add(usual, 0, raised, _mirrored(frame + after, frames), 1.0)
        for column in range(BINS):
            novel[row + column] = usual[column] * np.float32(-1 / (before + 1 + after))
        _add(usual, 0, raised, _mirrored(frame - before, frames), -1.0)
        for later in range(ringing + 1):
            _add(novel, row, raised, _mirrored(frame + later, frames), 1 / (ringing + 1))
        total = own_squares = np.float32(0)
        for column in range(BINS):
            total += novel[row + column]
        for column in range(BINS):
            novel[row + column] -= total / np.float32(BINS)
            own_squares += novel[row + column] * novel[row + column]
        squares += float(own_squares)
    return (squares / (frames * BINS)) ** 0.5


@kernel(
    lambda a: {
        "image": max(a.rows, 1) * BINS,
        "frames": a.count,
        "columns": a.count,
        "values": a.count,
    }
)
def interpolate(
    image: Floats, rows: int, frames: Floats, columns: Floats, count: int, values: Floats
) -> None:
    """Read `image` between its cells. Points outside it give arbitrary values."""
    last = rows * BINS - 1
    for n in range(count):
        frame, column = int(frames[n]), int(columns[n])
        down, right = frames[n] - np.float32(frame), columns[n] - np.float32(column)
        cell = min(max(frame * BINS + column, 0), last)
        a, b = image[cell], image[min(cell + 1, last)]
        c, d = image[min(cell + BINS, last)], image[min(cell + BINS + 1, last)]
        upper, lower = a + (b - a) * right, c + (d - c) * right
        values[n] = upper + (lower - upper) * down


def _mirrored(frame: int, frames: int) -> int:
    """Where a frame's row begins. The image is mirrored at its ends."""
    frame %= 2 * frames
    return min(frame, 2 * frames - 1 - frame) * BINS


def _add(sums: Floats, to_row: int, image: Floats, row: int, weight: float) -> None:
    for column in range(BINS):
        sums[to_row + column] += image[row + column] * np.float32(weight)
