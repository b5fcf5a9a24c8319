"""What the processor has instructions for, and Numba has no name for. `building` supplies them."""

import numpy as np

VECTOR_BYTES = 32


def ones(value: np.uint32) -> int:
    return int(value).bit_count()


def bit_length(value: int) -> int:
    return int(value).bit_length()


def add_vectors(
    table: np.ndarray, shift: int, starts: np.ndarray, count: int, sums: np.ndarray, at: int
) -> None:
    """To one vector of `sums`, add what follows each of `starts` + `shift`. A sum cannot wrap."""
    lanes, limits = VECTOR_BYTES // sums.itemsize, np.iinfo(sums.dtype)
    rows = [table[start : start + lanes] for start in starts[:count] + shift]
    total = np.zeros(lanes, int)
    for row in [*rows, sums[at : at + lanes]]:
        total = (total + row).clip(limits.min, limits.max)
    sums[at : at + lanes] = total
