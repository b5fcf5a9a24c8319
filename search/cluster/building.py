"""Building a shard's file from the stored peaks of its recordings.

The database's postings are sorted by hash across thousands of hours, so copying a shard's would
mean reading them all. Peaks lie in order of time, and serve for every fingerprint format.
"""

import sqlite3
import tempfile
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from search.cluster import shard_file
from search.cluster.plan import Shard
from search.engine.parameters import FORMAT_VERSION
from search.index import catalogue, layout, rows
from search.index.formats import deriving
from search.index.layout import Entries
from search.index.tables import CHROMA, DIRECTORIES, FINGERPRINTS

# So many postings are sorted in memory at a time, about 32 MB.
RUN_ENTRIES = 2**22
SAMPLE_EVERY = 4096
ENTRY_BYTES = 8


def build(shard: Shard, path: Path) -> Generator[None]:
    """A step at a time, so that it can be given up. The file appears only when it is whole."""
    draft = path.with_suffix(".draft")
    draft.unlink(missing_ok=True)
    try:
        with closing(sqlite3.connect(draft)) as file:
            file.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
            for name in shard_file.TABLES:
                file.execute(f"CREATE TABLE {name} (id INTEGER PRIMARY KEY, data BLOB NOT NULL)")
            with tempfile.TemporaryFile(dir=path.parent) as scratch:
                yield from _fill(file, shard, _Sorter(scratch))
            file.commit()
            file.execute(f"PRAGMA user_version = {shard_file.checksum(draft)}")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _fill(file: sqlite3.Connection, shard: Shard, sorter: "_Sorter") -> Iterator[None]:
    def insert(table: str, key: int, *blobs: NDArray | bytes) -> None:
        pairs = ((key + n, memoryview(blob)) for n, blob in enumerate(blobs))  # type: ignore[arg-type]
        file.executemany(f"INSERT INTO {table} VALUES (?, ?)", pairs)

    stored = catalogue.read_recordings(shard.first_block, shard.end_block)
    own = stored.copy()
    own["first_block"] = stored["blocks"].cumsum() - stored["blocks"]
    insert(shard_file.RECORDINGS, 0, own.tobytes())
    for recording, own_block in zip(stored, own["first_block"].tolist(), strict=True):
        block, blocks = int(recording["first_block"]), int(recording["blocks"])
        peaks = deriving.stored_peaks(block, blocks)
        sorter.add(deriving.entries(peaks, own_block, blocks))
        words = CHROMA.get(np.array([block])).get(block, b"")
        # Or else it has just been deleted.
        if words and len(words) == layout.chroma_bytes(recording["chroma_words"]):
            is_current = recording["format_version"] == FORMAT_VERSION
            insert(
                CHROMA.name,
                own_block,
                words if is_current else deriving.with_new_sketch(words, peaks),
            )
        yield
    written = 0
    for entries in sorter.in_order():
        new = rows.encode(entries, 0)
        insert(FINGERPRINTS.name, written, *new)
        insert(DIRECTORIES.name, written, rows.first_hashes(new))
        written += len(new)
        yield


class _Sorter:
    """Sorts more postings than fit in memory: into runs on disk, then a range at a time."""

    def __init__(self, scratch: IO[bytes]) -> None:
        self._scratch = scratch
        self._waiting: list[Entries] = []
        self._waiting_count = 0
        self._runs: list[tuple[int, int, Entries]] = []  # where, how long, and every so many of it

    def add(self, entries: Entries) -> None:
        self._waiting.append(entries)
        self._waiting_count += len(entries)
        if self._waiting_count >= RUN_ENTRIES:
            self._write_run()

    def in_order(self) -> Iterator[Entries]:
        self._write_run()
        samples = deriving.in_order([sample for *_, sample in self._runs])
        edges = np.unique(samples[:: max(RUN_ENTRIES // SAMPLE_EVERY, 1)])[1:].tolist()
        for low, end in pairwise([np.iinfo(np.int64).min, *edges, np.iinfo(np.int64).max]):
            if len(
                entries := deriving.in_order([self._read(*run, low, end) for run in self._runs])
            ):
                yield entries

    def _write_run(self) -> None:
        run = deriving.in_order(self._waiting)
        self._runs.append((self._scratch.tell(), len(run), run[::SAMPLE_EVERY].copy()))
        self._scratch.write(run.data)
        self._waiting, self._waiting_count = [], 0

    def _read(self, offset: int, length: int, sample: Entries, low: int, end: int) -> Entries:
        first, stop = ((sample.searchsorted([low, end]) - [1, 0]) * SAMPLE_EVERY).clip(0, length)
        self._scratch.seek(offset + first * ENTRY_BYTES)
        around = np.frombuffer(self._scratch.read((stop - first) * ENTRY_BYTES), np.int64)
        return around[slice(*around.searchsorted([low, end]))]
