"""Writing a segment's rows, and finding hashes among them."""

import secrets
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from search.engine.fingerprint.hashes import last_matches
from search.engine.parameters import FORMAT_VERSION
from search.engine.types import Ints, Words
from search.index import layout, rows
from search.index.layout import Entries
from search.index.tables import DIRECTORIES, FINGERPRINTS, Table
from search.models import Segment

SEARCHED = (Segment.State.LIVE, Segment.State.MERGING)
READ_ROWS = 2048  # at a time: what is read stays in the processor's cache while it is sifted


class RowsGone(rows.Damaged):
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
    """In a transaction, add sorted entries, from `segment.next_hash` up to `end_hash`.

    The last of them make the segment live. False means that another process got there first.
    """
    key = layout.first_key(segment.pk) + segment.rows
    new = rows.encode(entries, segment.first_block)
    count = segment.rows + len(new)
    state = Segment.State.LIVE if end_hash == layout.HASH_END else Segment.State.BUILDING
    unchanged = Segment.objects.filter(pk=segment.pk, next_hash=segment.next_hash)
    if not unchanged.update(rows=count, next_hash=end_hash, state=state):
        return False
    segment.rows, segment.next_hash, segment.state = count, end_hash, state
    if len(new):
        FINGERPRINTS.insert(enumerate((row.tobytes() for row in new), key))
        DIRECTORIES.insert([(key, rows.first_hashes(new).tobytes())])
    return True


@dataclass(frozen=True)
class Directory:
    """The first hash of each of a segment's rows: it tells where a hash lies, and how common."""

    first_key: int
    first_hashes: Words
    format_version: int
    table: Table = field(default=FINGERPRINTS, kw_only=True)

    entries_per_row: ClassVar[int] = rows.USUAL_ENTRIES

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
        ends = self.first_hashes.searchsorted(last_matches(hashes), "right")
        return (ends - self.first_hashes.searchsorted(hashes)) * self.entries_per_row

    def rows_holding(self, firsts: Words, lasts: Words) -> Ints:
        """The rows that may hold a hash in any of some ascending ranges, in order."""
        ends = self.first_hashes.searchsorted(lasts, "right")
        # A hash may begin in the row before the first that starts with it.
        starts = np.maximum(self.first_hashes.searchsorted(firsts) - 1, np.append(0, ends[:-1]))
        return layout.spans(starts, ends - starts)

    def rows_before(self, hash_: int) -> int:
        if hash_ == layout.HASH_END:
            return len(self.first_hashes)
        return int(self.first_hashes.searchsorted(np.uint32(hash_)))

    def blobs(self, numbers: Ints) -> bytes:
        if (data := self.table.joined(self.first_key + numbers)) is None:
            raise RowsGone(self.first_key)
        return data

    def read(self, numbers: Ints) -> Words:
        return rows.from_bytes(self.blobs(numbers), len(numbers))

    def find(self, hashes: Words) -> Iterator[rows.Found]:
        """Postings of the sorted `hashes`, some at a time."""
        lasts = last_matches(hashes)
        wanted = self.rows_holding(hashes, lasts)
        ceilings = self.first_hashes.take(wanted + 1, mode="clip")
        ceilings[wanted + 1 == len(self.first_hashes)] = layout.HASH_END - 1
        for at in range(0, len(wanted), READ_ROWS):
            some = slice(at, at + READ_ROWS)
            yield rows.find(self.read(wanted[some]), ceilings[some], hashes, lasts)
