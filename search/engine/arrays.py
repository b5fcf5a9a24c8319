"""Sliding windows and ragged ranges, in plain NumPy: importing SciPy would delay a search."""

import numpy as np

from search.engine.types import Floats, Ints

# Once it has freed one large block, glibc keeps smaller ones in its heap. Until then it maps each
# temporary array afresh, and the page faults take a third of the engine's time.
np.empty(30 << 20, np.uint8)


def sliding(combine: np.ufunc, values: Floats, before: int, after: int, axis: int) -> Floats:
    """Combine each cell of a table with its neighbours along `axis`, mirrored at the ends."""
    length, width = values.shape[axis], before + 1 + after
    outside = np.r_[-before:0, length : length + after] % (2 * length)
    mirrored = np.minimum(outside, 2 * length - 1 - outside)
    ends = values.take(mirrored[:before], axis), values.take(mirrored[before:], axis)
    padded = np.concatenate([ends[0], values, ends[1]], axis)
    # One flat array, whichever the axis: NumPy is fastest on those.
    step = 1 if axis else padded.shape[1]
    runs, run_length = padded.ravel(), 1
    size = runs.size - (width - 1) * step
    # Runs double in length; those named by the width's binary digits tile the window.
    parts, done = [], 0
    while done < width:
        if width & run_length:
            parts.append(runs[done * step :][:size])
            done += run_length
        if done < width:
            runs = combine(runs[: -run_length * step], runs[run_length * step :])
            run_length *= 2
    result = np.empty((len(values), padded.shape[1]), values.dtype)
    total, earlier = result.ravel()[:size], parts[0]
    for part in parts[1:]:
        earlier = combine(earlier, part, out=total)
    if len(parts) == 1:
        total[:] = earlier
    return result[:, : values.shape[1]]


def sliding_mean(values: Floats, before: int, after: int, axis: int) -> Floats:
    return sliding(np.add, values, before, after, axis) * np.float32(1 / (before + 1 + after))


def ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Every number of every range, end to end: which range it is from, and the number."""
    lengths = np.maximum(stops - starts, 0)
    owners = np.repeat(np.arange(len(starts)), lengths)
    return owners, np.arange(len(owners)) + (starts - lengths.cumsum() + lengths)[owners]


def run_starts(values: Ints) -> Ints:
    """Where each run of equal values begins."""
    is_new = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=is_new[1:])
    return np.flatnonzero(is_new)


def largest(values: np.ndarray, count: int) -> Ints:
    """The positions of the `count` largest values, largest first."""
    if len(values) <= count:
        return np.argsort(-values, kind="stable")
    chosen = np.argpartition(-values, count)[:count]
    return chosen[np.argsort(-values[chosen], kind="stable")]
