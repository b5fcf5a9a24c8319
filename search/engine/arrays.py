"""Sliding windows and ragged ranges, in plain NumPy: importing SciPy would delay a search."""

import numpy as np

from search.engine.types import Floats, Ints


def sliding(combine: np.ufunc, values: Floats, before: int, after: int, axis: int) -> Floats:
    """Combine each value with its neighbours along `axis`, mirrored at the ends."""
    length, width = values.shape[axis], before + 1 + after
    padding = [(before, after) if n == axis else (0, 0) for n in range(values.ndim)]
    runs = np.pad(values, padding, mode="symmetric").swapaxes(0, axis)
    # Runs double in length; those named by the width's binary digits tile the window.
    parts, done, run_length = [], 0, 1
    while done < width:
        if width & run_length:
            parts.append(runs[done : done + length])
            done += run_length
        if done < width:
            runs = combine(runs[:-run_length], runs[run_length:])
            run_length *= 2
    total = parts.pop()
    for part in parts:
        total = combine(total, part)
    return total.swapaxes(0, axis)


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


def largest(values: Floats, count: int) -> Ints:
    """The positions of the `count` largest values, largest first."""
    if len(values) <= count:
        return np.argsort(-values, kind="stable")
    chosen = np.argpartition(-values, count)[:count]
    return chosen[np.argsort(-values[chosen], kind="stable")]
