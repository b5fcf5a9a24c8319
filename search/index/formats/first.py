"""Finding pairs among the rows of format 1, so that a library is searched while it is rebuilt."""

from collections.abc import Iterator

import numpy as np

from search.engine.arrays import ranges
from search.engine.parameters import FIRST_TRIPLE
from search.engine.types import Words
from search.index.rows import Found
from search.index.segments import READ_ROWS, Directory

# A row holds up to 122 sorted entries of 64 bits: a hash of 24 above a position on the timeline.
ROW_ENTRIES = 122
POSITION_BITS = 40


class FirstFormatDirectory(Directory):
    entries_per_row = ROW_ENTRIES

    def find(self, hashes: Words) -> Iterator[Found]:
        pairs = hashes[hashes < FIRST_TRIPLE]
        wanted = self.rows_holding(pairs, pairs)
        for at in range(0, len(wanted), READ_ROWS):
            entries = np.frombuffer(self.blobs(wanted[at : at + READ_ROWS]), "<u8")
            held = (entries >> POSITION_BITS).astype(np.uint32)
            which, hits = ranges(held.searchsorted(pairs), held.searchsorted(pairs, "right"))
            positions = (entries[hits] % 2**POSITION_BITS).astype(np.int64)
            yield Found(which, positions, held[hits].astype(np.uint8))
