"""Convert positions on the whole library's timeline to recordings and frames within them."""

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
    """Convert the postings in place, and drop those of recordings that may not be matched.

    `owners` gives the owner of each block of the timeline, and `ids` gives each owner's recording,
    or 0 to drop it. A position becomes a frame from its owner's origin, and `which[n]` becomes
    `chosen[which[n]]`. Returns how many postings are kept.
    """
    kept = 0
    for n in range(count):
        owner = owners[min(max(positions[n] >> block_bits, 0), last_block)]
        which[kept], details[kept] = chosen[which[n]], details[n]
        recordings[kept], positions[kept] = ids[owner], positions[n] - origins[owner]
        kept += ids[owner] > 0
    return kept
