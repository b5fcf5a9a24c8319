"""Pack sorted postings into rows of one size, storing each as its step from the one before.

A row is ROW_WORDS words of 32 bits. Its first four words hold:

  HASH      the first posting's hash
  POSITION  its position
  ORIGIN    the frame that positions count from, in units of 512
  SIZES     the number of postings, above a byte with the width of a position in bits

A posting's value is its hash in the high bits and its position in the low bits. Each step from one
value to the next is stored as its length in 6 bits, and then its bits without the leading 1. Words
are filled from their low end.
"""

import numpy as np

from search.engine.kernels.bits import bit_length
from search.engine.kernels.calling import kernel
from search.engine.types import Bytes, Ints, Words

# Four such rows fill a page of SQLite, and eight a page of PostgreSQL's heap or B-tree.
ROW_WORDS = 244
HASH, POSITION, ORIGIN, SIZES, HEAD_WORDS = range(5)
LENGTH_BITS = 6
ROOM_BITS = 32 * (ROW_WORDS - 1)  # reading takes two words at a time
ORIGIN_SHIFT = 9
POSITION_BITS = 31  # An entry is an unpacked posting: its hash, then this many bits of position.
WORD = 2**32 - 1
FEWEST_PER_ROW = (ROOM_BITS - 32 * HEAD_WORDS) // (LENGTH_BITS + 62)  # with the longest steps


def _postings(rows: Words, count: int) -> int:
    """How many postings the first `count` rows claim to hold."""
    return int((rows.ravel()[SIZES : count * ROW_WORDS : ROW_WORDS] >> 8).sum())


@kernel(lambda a: {"entries": a.count, "rows": -(-a.count // FEWEST_PER_ROW) * ROW_WORDS})
def encode(entries: Ints, count: int, origin: int, width: int, rows: Words) -> int:
    """Write sorted entries into `rows`, which must be zeros. Returns how many rows they take."""
    done = used = 0
    while done < count:
        row, first = used * ROW_WORDS, done
        rows[row + HASH] = entries[done] >> POSITION_BITS
        rows[row + POSITION] = entries[done] & (1 << POSITION_BITS) - 1
        rows[row + ORIGIN] = origin >> ORIGIN_SHIFT
        at, end = 32 * (row + HEAD_WORDS), 32 * row + ROOM_BITS
        done += 1
        while done < count:
            step = _narrowed(entries[done], width) - _narrowed(entries[done - 1], width)
            length = bit_length(step)
            rest = max(length - 1, 0)
            if at + LENGTH_BITS + rest >= end:
                break
            _put(rows, at, length)
            step &= (1 << rest) - 1
            _put(rows, at + LENGTH_BITS, step & WORD)
            if rest > 32:
                _put(rows, at + LENGTH_BITS + 32, step >> 32)
            at += LENGTH_BITS + rest
            done += 1
        rows[row + SIZES] = done - first << 8 | width
        used += 1
    return used


@kernel(lambda a: {"rows": a.count * ROW_WORDS, "entries": _postings(a.rows, a.count)})
def decode(rows: Words, count: int, origin: int, entries: Ints) -> int:
    """Unpack `count` rows into `entries`, with positions counted from `origin`.

    Returns the number of entries, or -1 if a row is damaged.
    """
    done = 0
    for row in range(0, count * ROW_WORDS, ROW_WORDS):
        value, width, start = _head(rows, row)
        at, end = 32 * (row + HEAD_WORDS), 32 * row + ROOM_BITS
        for _ in range(rows[row + SIZES] >> 8):
            position = (value & (1 << width) - 1) + start - origin
            if at > end or position >> POSITION_BITS:
                return -1
            entries[done] = value >> width << POSITION_BITS | position
            done += 1
            value, at = _next(rows, value, at, end)
    return done


@kernel(
    lambda a: {
        "rows": a.count * ROW_WORDS,
        "ceilings": a.count,
        "firsts": a.wanted,
        "lasts": a.wanted,
        **dict.fromkeys(("which", "positions", "details"), _postings(a.rows, a.count)),
    }
)
def find(
    rows: Words,
    count: int,
    ceilings: Words,
    firsts: Words,
    lasts: Words,
    wanted: int,
    which: Ints,
    positions: Ints,
    details: Bytes,
) -> int:
    """Find the postings with a hash in any range `firsts[n]` to `lasts[n]`. Returns how many.

    The ranges and the rows must both ascend. `ceilings` has an upper bound for each row's hashes.
    For each posting, `which` gets its range, and `details` the lowest byte of its hash.
    """
    found = asked = 0
    for number in range(count):
        row = number * ROW_WORDS
        value, width, start = _head(rows, row)
        at, end = 32 * (row + HEAD_WORDS), 32 * row + ROOM_BITS
        left = _word(rows, row + SIZES) >> 8
        while left and asked < wanted and firsts[asked] <= ceilings[number]:
            lowest = np.int64(firsts[asked]) << width
            highest = np.int64(lasts[asked]) << width | (1 << width) - 1
            while left and value < lowest:
                value, at = _next(rows, value, at, end)
                left -= 1
            while left and value <= highest:
                which[found], details[found] = asked, value >> width & 0xFF
                positions[found] = (value & (1 << width) - 1) + start
                found += 1
                value, at = _next(rows, value, at, end)
                left -= 1
            asked += left > 0
    return found


def _narrowed(entry: int, width: int) -> int:
    return entry >> POSITION_BITS << width | entry & (1 << POSITION_BITS) - 1


def _head(rows: Words, row: int) -> tuple[int, int, int]:
    """A row's first value, the width of its positions, and the frame that they count from."""
    width = _word(rows, row + SIZES) & POSITION_BITS
    value = _word(rows, row + HASH) << width | _word(rows, row + POSITION)
    return value, width, _word(rows, row + ORIGIN) << ORIGIN_SHIFT


def _next(rows: Words, value: int, at: int, end: int) -> tuple[int, int]:
    """The next value, and where the one after it lies. A damaged row is not read past `end`."""
    bits = _get(rows, min(at, end - 1))
    length = bits & (1 << LENGTH_BITS) - 1
    rest = max(length - 1, 0)
    at += LENGTH_BITS
    step = _get(rows, min(at, end - 1)) & WORD
    if rest > 32:
        step |= _get(rows, min(at + 32, end - 1)) << 32
    return value + (step & (1 << rest) - 1) + (min(length, 1) << rest), at + rest


def _word(rows: Words, at: int) -> int:
    return np.int64(rows[at])  # type: ignore[return-value]


def _get(rows: Words, at: int) -> int:
    """A number whose lowest 32 bits are the bits of `rows` from bit `at` on."""
    return (_word(rows, at >> 5) | _word(rows, (at >> 5) + 1) << 32) >> (at & 31)


def _put(rows: Words, at: int, bits: int) -> None:
    shifted = bits << (at & 31)
    rows[at >> 5] |= np.uint32(shifted & WORD)
    rows[(at >> 5) + 1] |= np.uint32(shifted >> 32)
