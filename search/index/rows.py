"""The rows of the fingerprint table as arrays. `engine/kernels/packing.py` gives their layout."""

from typing import NamedTuple

import numpy as np

from search.engine.kernels import packing
from search.engine.types import Bytes, Ints, Words
from search.index.layout import BLOCK_FRAMES, Entries

ROW_BYTES = 4 * packing.ROW_WORDS
USUAL_ENTRIES = 280
_ROOM_BITS = packing.ROOM_BITS - 32 * packing.HEAD_WORDS
FEWEST_ENTRIES = _ROOM_BITS // (packing.LENGTH_BITS + 62)
MOST_ENTRIES = _ROOM_BITS // packing.LENGTH_BITS + 1


class Damaged(Exception):
    """These are not rows that `encode` wrote."""


class Found(NamedTuple):
    which: Ints  # of the hashes asked for
    positions: Ints  # on the timeline
    details: Bytes


def encode(entries: Entries, first_block: int) -> Words:
    """A table with a line for each row. `entries` are sorted, and count from `first_block`."""
    width = (int(np.bitwise_or.reduce(entries)) % 2**packing.POSITION_BITS).bit_length()
    rows = np.zeros((len(entries) // FEWEST_ENTRIES + 1, packing.ROW_WORDS), np.uint32)
    return rows[: packing.encode(entries, len(entries), first_block * BLOCK_FRAMES, width, rows)]


def from_bytes(data: bytes, count: int) -> Words:
    if len(data) != count * ROW_BYTES:
        raise Damaged
    return np.frombuffer(data, "<u4").reshape(count, packing.ROW_WORDS)


def first_hashes(rows: Words) -> Words:
    return rows[:, packing.HASH].copy()


def decode(rows: Words, first_block: int) -> Entries:
    entries = np.empty(_postings_in(rows), np.int64)
    if packing.decode(rows, len(rows), first_block * BLOCK_FRAMES, entries) < 0:
        raise Damaged
    return entries


def find(rows: Words, ceilings: Words, firsts: Words, lasts: Words) -> Found:
    most = _postings_in(rows)
    found = Found(np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most, np.uint8))
    count = packing.find(rows, len(rows), ceilings, firsts, lasts, len(firsts), *found)
    return Found._make(column[:count] for column in found)


def _postings_in(rows: Words) -> int:
    counts = rows[:, packing.SIZES] >> 8
    if counts.max(initial=0) > MOST_ENTRIES:
        raise Damaged
    return int(counts.sum())
