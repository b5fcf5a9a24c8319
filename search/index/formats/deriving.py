"""A recording's postings and sketch in the present format, from its stored peaks."""

import numpy as np

from search.engine.fingerprint.hashes import stored_hashes
from search.engine.fingerprint.sketch import sketch
from search.engine.types import PEAK, StoredPeaks
from search.index import layout
from search.index.tables import PEAKS


def stored_peaks(first_block: int, blocks: int) -> StoredPeaks:
    first_row = first_block * layout.BLOCK_PEAK_ROWS
    rows = PEAKS.scan(first_row, first_row + blocks * layout.BLOCK_PEAK_ROWS)
    # One damaged row must not stop the rebuild of all the rest.
    return np.frombuffer(b"".join(data for _, data in rows if not len(data) % PEAK.itemsize), PEAK)


def entries(peaks: StoredPeaks, later_blocks: int, blocks: int) -> layout.Entries:
    """In no particular order, for a recording that begins `later_blocks` into its segment."""
    hashes, frames = stored_hashes(peaks)
    # Rounding may carry the very last frame into the next recording's place.
    within = frames.astype(np.int64).clip(max=blocks * layout.BLOCK_FRAMES - 1)
    return layout.pack(hashes, within + later_blocks * layout.BLOCK_FRAMES)


def with_new_sketch(chroma_row: bytes, peaks: StoredPeaks) -> bytes:
    bits = np.frombuffer(chroma_row, "<u4").reshape(2, -1)[0]
    return np.stack([bits, sketch(peaks, len(bits))]).astype("<u4").tobytes()


def in_order(parts: list[layout.Entries]) -> layout.Entries:
    joined = np.concatenate([np.empty(0, np.int64), *parts])
    joined.sort()
    return joined
