"""Trying a query at every offset of the library's chroma bits."""

import numpy as np

from search.engine.kernels.bits import ones
from search.engine.kernels.calling import kernel, size_to_index
from search.engine.types import Ints, Words

TILE = 2048  # offsets summed at once: they stay in the processor's first cache
WORDS_AT_ONCE = 4


@kernel(
    lambda a: {
        "bits": a.offsets and a.offsets + size_to_index(a.steps) - 1,
        "words": -(-a.count // WORDS_AT_ONCE) * WORDS_AT_ONCE,
        "steps": -(-a.count // WORDS_AT_ONCE) * WORDS_AT_ONCE,
        "sums": a.offsets,
    }
)
def sample_differences(
    bits: Words, offsets: int, words: Words, steps: Ints, count: int, sums: Words
) -> None:
    """Set sums[n] to the number of bits in which `words` differ from bits[n + steps].

    `count` must be a multiple of WORDS_AT_ONCE.
    """
    for start in range(0, offsets, TILE):
        stop = min(start + TILE, offsets)
        for n in range(start, stop):
            sums[n] = 0
        for at in range(0, count, WORDS_AT_ONCE):
            a, b, c, d = words[at], words[at + 1], words[at + 2], words[at + 3]
            i, j, k, m = steps[at], steps[at + 1], steps[at + 2], steps[at + 3]
            for n in range(start, stop):
                sums[n] += (
                    ones(np.uint32(bits[n + i] ^ a))
                    + ones(np.uint32(bits[n + j] ^ b))
                    + ones(np.uint32(bits[n + k] ^ c))
                    + ones(np.uint32(bits[n + m] ^ d))
                )


@kernel(
    lambda a: {"bits": a.last + a.length, "clip": a.length, "offsets": a.count, "least": a.count}
)
def least_differences(
    bits: Words, last: int, clip: Words, length: int, offsets: Ints, count: int, least: Ints
) -> None:
    """Move each offset by up to one, to where the fewest of the whole clip's bits differ."""
    for n in range(count):
        least[n] = 32 * length + 1
        for offset in range(max(offsets[n] - 1, 0), min(offsets[n] + 1, last) + 1):
            differing = np.uint32(0)
            for step in range(length):
                differing = np.uint32(differing + ones(np.uint32(bits[offset + step] ^ clip[step])))
            if differing < least[n]:
                least[n], offsets[n] = differing, offset
