"""The two exhaustive scans, compiled by Numba. Importing this module takes a while."""

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

from search.engine.parameters import SKETCH_COLUMN_BITS
from search.engine.types import Words

TILE = 2048  # offsets summed at once: they stay in the processor's first cache
ROW_BITS = SKETCH_COLUMN_BITS + 1


def _emit_popcount(_context: Any, value: Any) -> Any:
    return value(value), lambda _target, builder, _signature, args: builder.ctpop(args[0])


_popcount: Any = intrinsic(_emit_popcount)


@numba.njit(cache=True, nogil=True)
def differing_bits(bits: Words, clip: Words, out: NDArray[np.uint32]) -> None:
    """out[n] = how many bits of `clip` differ from those of `bits[n:]`."""
    for start in range(0, len(out), TILE):
        sums = out[start : start + TILE]
        sums[:] = 0
        for step in range(0, len(clip) - 3, 4):
            a, b, c, d = clip[step], clip[step + 1], clip[step + 2], clip[step + 3]
            words = bits[start + step :]
            for n in range(len(sums)):
                sums[n] += (
                    _popcount(np.uint32(words[n] ^ a))
                    + _popcount(np.uint32(words[n + 1] ^ b))
                    + _popcount(np.uint32(words[n + 2] ^ c))
                    + _popcount(np.uint32(words[n + 3] ^ d))
                )
        for step in range(len(clip) // 4 * 4, len(clip)):
            word, words = clip[step], bits[start + step :]
            for n in range(len(sums)):
                sums[n] += _popcount(np.uint32(words[n] ^ word))


@numba.njit(cache=True, nogil=True)
def sum_rows(slots: NDArray[np.uint16], rows: NDArray[np.int8], out: NDArray[np.int16]) -> None:
    """For each peak of a sketch, add its row to `out`, from the peak's frame + 32 on."""
    for slot in range(len(slots)):
        entry = slots[slot]
        row = rows[entry & (1 << ROW_BITS) - 1]
        sums = out[2 * slot + 33 - (entry >> ROW_BITS) :]
        for n in range(len(row)):
            sums[n] += row[n]
