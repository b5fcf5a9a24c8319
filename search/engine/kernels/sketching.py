"""Sum a query's evidence at the peaks of the library's sketches: roughly, then exactly.

A peak's kind is its frequency and its strength. A table has a row for each kind: the query's
evidence at that frequency, reversed in time, and then zeros. An extra row of zeros comes first.
Adding a peak's row to the sums then scores that peak at many offsets at once.
"""

import numpy as np
from numpy.typing import NDArray

from search.engine.kernels.bits import VECTOR_BYTES, add_vectors
from search.engine.kernels.calling import kernel
from search.engine.parameters import CHROMA_HOP_FRAMES, SKETCH_COLUMN_BITS, SKETCH_LAG_BITS
from search.engine.types import Ints

Slots = NDArray[np.uint16]
Table = NDArray[np.int8]
Starts = NDArray[np.int32]

KIND_BITS = SKETCH_COLUMN_BITS + 1
KINDS = 2**KIND_BITS
LAG_FRAMES = 2**SKETCH_LAG_BITS
# The rough sums have one offset for each word of a sketch, and take the slots a group at a time.
STEP_FRAMES = CHROMA_HOP_FRAMES
GROUP_SLOTS, GROUP_STEPS = 32, 16
LAG_STEPS = LAG_FRAMES // STEP_FRAMES
ROUGH_ZEROS = GROUP_STEPS + LAG_STEPS - 1
# The exact sums have this many offsets around a rough one, which is one vector.
NEAR_FRAMES, EARLIER_FRAMES = VECTOR_BYTES // 2, 6
EXACT_ZEROS = NEAR_FRAMES + LAG_FRAMES


@kernel(
    lambda a: {
        "slots": a.groups * GROUP_SLOTS,
        "table": (1 + KINDS // 2) * a.width,
        "starts": GROUP_SLOTS,
        "sums": (a.groups - 1) * GROUP_STEPS + a.width,
    }
)
def sum_roughly(
    slots: Slots, groups: int, table: Table, width: int, starts: Starts, sums: Table
) -> None:
    """Add each sketched peak's row of `table` to `sums`, which has a sum for each step.

    A row is `width` long, in whole vectors, and serves two neighbouring kinds of peak. `sums`
    begins LAG_STEPS before the offset at which a row's last step meets the first slot.
    """
    for group in range(groups):
        for n in range(GROUP_SLOTS):
            entry = np.int32(slots[group * GROUP_SLOTS + n])
            step = np.int32(2 * n + 1 + LAG_FRAMES - (entry >> KIND_BITS)) >> 2
            starts[n] = np.int32((entry & KINDS - 1) >> 1) * np.int32(width) - step
        for part in range(0, width, VECTOR_BYTES):
            add_vectors(table, width + part, starts, GROUP_SLOTS, sums, group * GROUP_STEPS + part)


@kernel(
    lambda a: {
        "slots": a.length,
        "table": (1 + KINDS) * (a.frames + EXACT_ZEROS),
        "starts": (a.frames + EXACT_ZEROS) // 2,
        "sums": NEAR_FRAMES,
        "offsets": a.count,
        "best": a.count,
    }
)
def sum_exactly(
    slots: Slots,
    length: int,
    table: Table,
    frames: int,
    starts: Starts,
    sums: NDArray[np.int16],
    offsets: Ints,
    count: int,
    best: Ints,
) -> int:
    """Move each of the ascending `offsets` to the best one near it, and note its sum in `best`.

    An offset is dropped if the search around the previous one covered it. Returns how many are
    left.
    """
    width, kept, covered = frames + EXACT_ZEROS, 0, -frames
    for at in range(count):
        if offsets[at] + STEP_FRAMES < covered:
            continue
        first = offsets[at] - EARLIER_FRAMES
        covered = first + NEAR_FRAMES
        begin, end = max(first >> 1, 0), min(first + frames + EXACT_ZEROS - 2 >> 1, length)
        for n in range(end - begin):
            entry = np.int32(slots[begin + n])
            frame = np.int32(2 * (begin + n) + 1 - first) - (entry >> KIND_BITS)
            starts[n] = np.int32(entry & KINDS - 1) * np.int32(width) - frame
        for n in range(NEAR_FRAMES):
            sums[n] = 0
        add_vectors(table, width + frames - 1, starts, end - begin, sums, 0)
        highest = 0
        for n in range(NEAR_FRAMES):
            highest = n if sums[n] > sums[highest] else highest
        offsets[kept], best[kept] = first + highest, sums[highest]
        kept += 1
    return kept
