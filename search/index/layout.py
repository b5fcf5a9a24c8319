"""How postings and keys are packed into integers. docs/scaling.md draws the whole."""

import numpy as np

from search.engine.kernels.packing import POSITION_BITS
from search.engine.parameters import CHROMA_HOP_FRAMES, HASH_BITS, TICKS_PER_FRAME
from search.engine.types import Ints, Words

# An entry is a hash above a position, which counts frames from the start of its segment.
Entries = Ints
HASH_END = 1 << HASH_BITS

# A recording takes whole blocks, so that a small array can tell whose a position is.
BLOCK_BITS = 9
BLOCK_FRAMES = 1 << BLOCK_BITS
BLOCK_CHROMA_WORDS = BLOCK_FRAMES // CHROMA_HOP_FRAMES
WORD_BYTES = 4
BLOCK_PEAK_ROWS = 4
BLOCK_TICKS = BLOCK_FRAMES * TICKS_PER_FRAME
PEAK_ROW_TICKS = BLOCK_TICKS // BLOCK_PEAK_ROWS

LONGEST_SEGMENT_BLOCKS = 1 << POSITION_BITS - BLOCK_BITS  # 19,000 hours
ROW_BITS = 32


def pack(hashes: Words, positions: Ints | Words) -> Entries:
    return hashes.astype(np.int64) << POSITION_BITS | positions


def hashes_of(entries: Entries) -> Words:
    return (entries >> POSITION_BITS).astype("<u4")


def positions_of(entries: Entries) -> Ints:
    return entries & (1 << POSITION_BITS) - 1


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
