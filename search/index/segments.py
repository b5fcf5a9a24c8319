"""Writing a segment's rows, and finding hashes among them."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from search.engine.parameters import FORMAT_VERSION
from search.engine.types import Ints, Words
from search.index import layout
from search.index.layout import ROW_ENTRIES, Entries
from search.index.tables import DIRECTORIES, FINGERPRINTS
from search.models import Segment

SEARCHED = (Segment.State.LIVE, Segment.State.MERGING)
READ_ROWS = 2048  # at a time: what is read stays in the processor's cache while it is sifted


class RowsGone(Exception):
    """Rows of a segment are missing. Nearly always, a merge has just replaced it."""


def begin(first_block: int, end_block: int, live_blocks: int) -> Segment:
    return Segment.objects.create(
        first_block=first_block,
        end_block=end_block,
        live_blocks=live_blocks,
        format_version=FORMAT_VERSION,
        stamp=secrets.randbits(63),
    )


def append(segment: Segment, entries: Entries, end_hash: int) -> bool:
    """In a transaction, add entries in order of hash, from `segment.next_hash` up to `end_hash`.

    The last of them make the segment live. False means that another process got there first.
    """
    key = layout.first_key(segment.pk) + segment.rows
    first_hashes = layout.hashes_of(entries[::ROW_ENTRIES])
    rows = segment.rows + len(first_hashes)
    state = Segment.State.LIVE if end_hash == layout.HASH_END else Segment.State.BUILDING
    unchanged = Segment.objects.filter(pk=segment.pk, next_hash=segment.next_hash)
    if not unchanged.update(rows=rows, next_hash=end_hash, state=state):
        return False
    segment.rows, segment.next_hash, segment.state = rows, end_hash, state
    if len(entries):
        data, size = entries.tobytes(), ROW_ENTRIES * entries.itemsize
        FINGERPRINTS.insert(
            enumerate((data[at : at + size] for at in range(0, len(data), size)), key)
        )
        DIRECTORIES.insert([(key, first_hashes.tobytes())])
    return True


@dataclass(frozen=True)
class Directory:
    """The first hash of each of a segment's rows: it tells where a hash lies, and how common."""

    first_key: int
    first_hashes: Words
    format_version: int

    @classmethod
    def load(cls, segment: Segment) -> "Directory":
        key = layout.first_key(segment.pk)
        data = bytearray()
        for _, part in DIRECTORIES.scan(key, key + segment.rows, batch=100):
            data += part
        first_hashes = np.frombuffer(data, "<u4")
        if len(first_hashes) != segment.rows:
            raise RowsGone(segment)
        return cls(key, first_hashes, segment.format_version)

    def estimate(self, hashes: Words) -> Ints:
        """The postings of each hash, to within one row's worth."""
        return equal_ranges(self.first_hashes, hashes)[1] * ROW_ENTRIES

    def rows_holding(self, hashes: Words) -> Ints:
        """The rows that may hold any of the sorted `hashes`, in order."""
        first, count = equal_ranges(self.first_hashes, hashes)
        ends = first + count
        # A hash may begin in the row before the first that starts with it.
        starts = np.maximum(first - 1, np.concatenate([[0], ends[:-1]]))
        return layout.spans(starts, ends - starts)

    def rows_between(self, first_hash: int, end_hash: int) -> Ints:
        first, end = self.first_hashes.searchsorted(np.array([first_hash, end_hash], np.uint32))
        return np.arange(max(first - 1, 0), end)

    def read(self, rows: Ints) -> Iterator[Entries]:
        for at in range(0, len(rows), READ_ROWS):
            data = FINGERPRINTS.joined(self.first_key + rows[at : at + READ_ROWS])
            if data is None:
                raise RowsGone(self.first_key)
            yield np.frombuffer(data, layout.ENTRY)

    def find(self, hashes: Words) -> Iterator[tuple[Ints, Ints]]:
        """Postings of the sorted `hashes`: which hash, and its position on the timeline."""
        for entries in self.read(self.rows_holding(hashes)):
            held = layout.hashes_of(entries)
            low, high = hashes.searchsorted(held[0]), hashes.searchsorted(held[-1], "right")
            first, count = equal_ranges(held, hashes[low:high])
            positions = layout.positions_of(entries[layout.spans(first, count)])
            yield np.repeat(np.arange(low, high), count), positions


def equal_ranges(values: Words, hashes: Words) -> tuple[Ints, Ints]:
    """Where each of the distinct `hashes` begins among `values`, and how often. Both are sorted."""
    if len(hashes) <= len(values):
        first = values.searchsorted(hashes)
        return first, values.searchsorted(hashes, "right") - first
    # Searching for the fewer among the more is much quicker.
    above = hashes.searchsorted(values, "right")
    first = np.cumsum(np.bincount(above, minlength=len(hashes) + 1))[:-1]
    equal = above[hashes[above - 1] == values] - 1
    return first, np.bincount(equal, minlength=len(hashes))


class Directories:
    """The directories of the segments that are searched, each loaded once by a process."""

    def __init__(self) -> None:
        self._loaded: dict[int, Directory] = {}

    def current(self) -> list[Directory]:
        known = self._loaded
        self._loaded = loaded = {
            segment.stamp: known.get(segment.stamp) or Directory.load(segment)
            for segment in Segment.objects.filter(state__in=SEARCHED)
        }
        return list(loaded.values())
