"""A worker's copy of a shard: one SQLite file that never changes once it is built.

It has the index's own tables for one segment, but no peaks. Its recordings lie end to end on a
timeline of their own, so that nothing in it depends on the size of the library.
"""

import pickle
import sqlite3
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from search.engine.parameters import FORMAT_VERSION
from search.engine.types import ChromaBlock, Ints, Postings, StoredPeaks, Words
from search.index import chroma_cache, layout
from search.index.catalogue import COLUMNS, Catalogue, Mask
from search.index.looking_up import look_up
from search.index.rows import Damaged
from search.index.segments import Directory
from search.index.tables import CHROMA, DIRECTORIES, FINGERPRINTS, Table

RECORDINGS = "search_recording"  # one row: the catalogue's array
TABLES = (FINGERPRINTS.name, DIRECTORIES.name, CHROMA.name, RECORDINGS)
HEADER_BYTES = 100  # SQLite's own, where `user_version` holds the checksum of the rest
# A library of up to this size divides one budget of postings among its shards, and so reads what
# one process would. In a larger one, each part of this size has a budget of its own.
ONE_BUDGET_S = 1000 * 3600
LEAST_BUDGET_SHARE = 0.05
UNREADABLE = (Damaged, OSError, sqlite3.Error)


@dataclass(frozen=True)
class FileTable(Table):
    file: sqlite3.Connection

    def _query(self, sql: str, *parameters: Any) -> list[Any]:
        return self.file.execute(sql.replace("%s", "?"), parameters).fetchall()

    def _on_postgresql(self) -> bool:
        return False


class IdSet(NamedTuple):
    """Ascending ids of recordings, at one bit for each id in their range."""

    first: int
    bits: bytes

    @classmethod
    def of(cls, ids: Ints) -> "IdSet":
        is_in = np.zeros(ids[-1] - ids[0] + 1, bool)
        is_in[ids - ids[0]] = True
        return cls(int(ids[0]), np.packbits(is_in).tobytes())

    def holds(self, ids: Ints) -> Mask:
        is_in = np.pad(np.unpackbits(np.frombuffer(self.bits, np.uint8)), 1).view(bool)
        return is_in.take(ids - self.first + 1, mode="clip")


def checksum(path: Path) -> int:
    crc = 0
    with path.open("rb") as file:
        file.seek(HEADER_BYTES)
        while data := file.read(2**20):
            crc = zlib.crc32(data, crc)
    return crc >> 1  # `user_version` is signed.


class ShardFile:
    """Opening it reads and checks all of it. Raises one of UNREADABLE."""

    def __init__(self, path: Path) -> None:
        self._path, self._status = path, _status_of(path)
        uri = f"{path.as_uri()}?immutable=1"
        file = sqlite3.connect(uri, uri=True, check_same_thread=False)
        [(self._checksum,)] = file.execute("PRAGMA user_version")
        self.verify()
        file.execute(f"PRAGMA mmap_size = {path.stat().st_size}")
        fingerprints, directories, chroma, recordings = (FileTable(name, file) for name in TABLES)
        self.catalogue = Catalogue(np.frombuffer(_whole(recordings), COLUMNS))
        first_hashes = np.frombuffer(_whole(directories), "<u4")
        self.directory = Directory(0, first_hashes, FORMAT_VERSION, table=fingerprints)
        self.words = np.zeros((2, self.catalogue.blocks * layout.BLOCK_CHROMA_WORDS), np.uint32)
        for block, data in chroma.scan(batch=16):
            halves = np.frombuffer(data, "<u4").reshape(2, -1)
            self.words[:, block * layout.BLOCK_CHROMA_WORDS + 1 :][:, : halves.shape[1]] = halves

    def verify(self) -> None:
        if checksum(self._path) != self._checksum:
            raise Damaged(self._path)

    def check_untouched(self) -> None:
        """Cheap enough for each search. Only `verify` notices a failing disk."""
        if _status_of(self._path) != self._status:
            raise Damaged(self._path)


class ShardIndex:
    """What votes and scans read of one shard, for one search."""

    def __init__(self, file: ShardFile, shown: IdSet, library_s: float) -> None:
        self._file, self._shown = file, shown.holds(file.catalogue.ids)
        self._seconds = float(file.catalogue.durations_s.sum(where=self._shown))
        share = self._seconds / max(min(library_s, ONE_BUDGET_S), 1)
        self._budget_share = min(max(share, LEAST_BUDGET_SHARE), 1)

    def seconds(self) -> float:
        return self._seconds

    def lookup(self, hashes: Words, budget: int, deadline: float = np.inf) -> Postings:
        catalogue, budget = self._file.catalogue, round(budget * self._budget_share)
        sources = [(self._file.directory, catalogue.ids_of(self._shown))]
        return look_up(catalogue, sources, self._seconds, hashes, budget, deadline)

    def chroma(self) -> Iterator[ChromaBlock]:
        recordings, (bits, sketch) = self._file.catalogue.recordings, self._file.words
        has_words = recordings["chroma_words"] > 0
        return chroma_cache.runs(bits, sketch, recordings[self._shown & has_words])

    def peaks(self, recordings: Ints, first_ticks: Ints, last_ticks: Ints) -> list[StoredPeaks]:
        raise NotImplementedError("The site confirms nominees, with the database's peaks.")


def search_files(
    files: Mapping[str, ShardFile],
    pickled_work: bytes,
    shards: bytes,
    deadline: float,
    on_damage: Callable[[str, Exception], None],
) -> dict[str, Any]:
    """Do what the site has sent. Gives the result for each shard that could be searched."""
    (work, library_s), results = pickle.loads(pickled_work), {}
    for name, shown in pickle.loads(shards):
        if (file := files.get(name)) and time.monotonic() < deadline:
            try:
                file.check_untouched()
                result = work(ShardIndex(file, IdSet(*shown), library_s), deadline)
                file.check_untouched()
                results[name] = result
            except UNREADABLE as error:
                on_damage(name, error)
    return results


def _whole(table: Table) -> bytes:
    return b"".join(data for _, data in table.scan())


def _status_of(path: Path) -> tuple[int, int, int]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns
