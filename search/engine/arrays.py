"""Sliding windows and ragged ranges, in plain NumPy: importing SciPy would delay a search."""

import numpy as np

from search.engine.types import Floats, Ints

# Allocating and freeing one large block makes glibc keep smaller ones in its heap. Otherwise it
# maps each temporary array afresh, and the page faults take a third of the engine's time.
np.empty(30 << 20, np.uint8)


def sliding_mean(values: Floats, before: int, after: int) -> Floats:
    """The mean of each row and its neighbouring rows. The table is mirrored at its ends."""
    width = before + 1 + after
    runs, run_length = np.pad(values, [(before, after), (0, 0)], "symmetric"), 1
    # `runs` holds sums of 1, 2, 4... rows. Adding one for each set bit of `width` fills the window.
    total, done = np.zeros_like(values), 0
    while done < width:
        if width & run_length:
            total += runs[done:][: len(values)]
            done += run_length
        runs, run_length = runs[:-run_length] + runs[run_length:], 2 * run_length
    return total * np.float32(1 / width)


def ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Expand the ranges into all their numbers. Returns each number's range, and the numbers."""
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
