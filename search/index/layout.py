"""How postings and keys are packed into integers. docs/scaling.md draws the whole."""

import numpy as np
from numpy.typing import NDArray

from search.engine.parameters import CHROMA_HOP_FRAMES, HASH_BITS, TICKS_PER_FRAME
from search.engine.types import Ints, Words

# An entry is a hash above a position, which counts frames along the timeline.
ENTRY = np.dtype("<u8")
Entries = NDArray[np.uint64]
POSITION_BITS = 64 - HASH_BITS
HASH_END = 1 << HASH_BITS

# A recording takes whole blocks, so that a small array can tell whose a position is.
BLOCK_BITS = 9
BLOCK_FRAMES = 1 << BLOCK_BITS
BLOCK_CHROMA_WORDS = BLOCK_FRAMES // CHROMA_HOP_FRAMES
WORD_BYTES = 4
BLOCK_PEAK_ROWS = 4
PEAK_ROW_TICKS = BLOCK_FRAMES * TICKS_PER_FRAME // BLOCK_PEAK_ROWS

# Four such rows fill a page of SQLite, and eight a page of PostgreSQL's heap or B-tree.
ROW_ENTRIES = 122
ROW_BITS = 32


def pack(hashes: Words, positions: Ints) -> Entries:
    return hashes.astype(ENTRY) << POSITION_BITS | positions.astype(ENTRY)


def hashes_of(entries: Entries) -> Words:
    return (entries >> POSITION_BITS).astype("<u4")


def positions_of(entries: Entries) -> Ints:
    return entries.view("<i8") & (1 << POSITION_BITS) - 1


def chroma_bytes(words: int) -> int:
    """The length of a recording's row of chroma bits and sketch."""
    return 2 * words * WORD_BYTES


def first_key(segment_id: int) -> int:
    """The key of a segment's row 0. The rest follow it."""
    return segment_id << ROW_BITS


def spans(starts: Ints, lengths: Ints) -> Ints:
    """The ranges [start, start + length), laid end to end."""
    numbers = np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)
    numbers += np.arange(len(numbers))
    return numbers
