"""Operations that are single instructions, and that Numba has no name for.

`building` replaces each with its instruction. `fallback` compiles these definitions.
"""

import numpy as np

VECTOR_BYTES = 32


def ones(value: np.uint32) -> int:
    """Count the set bits, by summing them in twos, then fours, then bytes."""
    count = np.int64(value)
    count -= count >> 1 & 0x55555555
    count = (count & 0x33333333) + (count >> 2 & 0x33333333)
    return int((count + (count >> 4) & 0x0F0F0F0F) * 0x01010101 >> 24 & 0xFF)


def bit_length(value: int) -> int:
    length = 0
    while length < 64 and value >> length:
        length += 1
    return length


def add_vectors(
    table: np.ndarray, shift: int, starts: np.ndarray, count: int, sums: np.ndarray, at: int
) -> None:
    """To one vector of `sums`, add the vector at each of `starts` + `shift`. Sums saturate."""
    highest = (1 << 8 * sums.itemsize - 1) - 1
    for lane in range(VECTOR_BYTES // sums.itemsize):
        total = 0
        for row in range(count):
            total += int(table[starts[row] + shift + lane])
            total = min(max(total, -highest - 1), highest)
        sums[at + lane] = min(max(total + int(sums[at + lane]), -highest - 1), highest)
