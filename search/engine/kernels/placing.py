"""From positions on the timeline of a whole library to recordings and their own frames."""

import numpy as np
from numpy.typing import NDArray

from search.engine.kernels.calling import kernel, size_to_index
from search.engine.types import Bytes, Ints


@kernel(
    lambda a: {
        "owners": a.last_block + 1,
        "ids": a.origins.size,
        "origins": a.ids.size,
        "chosen": size_to_index(a.which),
        "which": a.count,
        "recordings": a.count,
        "positions": a.count,
        "details": a.count,
    }
)
def place_postings(
    owners: NDArray[np.int32],
    last_block: int,
    block_bits: int,
    ids: Ints,
    origins: Ints,
    chosen: Ints,
    count: int,
    which: Ints,
    recordings: Ints,
    positions: Ints,
    details: Bytes,
) -> int:
    """Keep the postings whose owner has an id above 0, in place. Gives how many they are.

    Each position becomes a frame from its owner's origin, and each of `which` one of `chosen`.
    """
    kept = 0
    for n in range(count):
        owner = owners[min(max(positions[n] >> block_bits, 0), last_block)]
        which[kept], details[kept] = chosen[which[n]], details[n]
        recordings[kept], positions[kept] = ids[owner], positions[n] - origins[owner]
        kept += ids[owner] > 0
    return kept
