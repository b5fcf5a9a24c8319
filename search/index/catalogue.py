"""Which recordings exist and who may see them: kept by each process, checked by each search."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from django.db.models import QuerySet
from numpy.typing import NDArray

from library.models import Collection
from search.engine.parameters import FORMAT_VERSION
from search.engine.types import Ints
from search.index import layout
from search.index.segments import Directory
from search.index.tables import on_postgresql, query

COLUMNS = np.dtype(
    [(name, "i8") for name in ("id", "track_id", "first_block", "blocks", "chroma_words", "stamp")]
    + [("duration_s", "f8")]
)
CURRENT = f"FROM search_recording WHERE format_version = {FORMAT_VERSION}"
Mask = NDArray[np.bool_]


@dataclass(eq=False)
class Catalogue:
    """The recordings of the current format, in order of id, which is their order in time too."""

    recordings: NDArray[np.void]
    owners: NDArray[np.int32]  # for each block, its recording's number here, or one past the last
    directories: list[Directory] | None = None

    def numbers_at(self, positions: Ints) -> NDArray[np.int32]:
        return self.owners.take(positions >> layout.BLOCK_BITS, mode="clip")


def visible(collections: QuerySet[Collection] | None) -> tuple[Catalogue, Mask]:
    """The catalogue as of now, and which of its recordings lie in `collections`.

    Adding a recording changes the revision, and dropping one lowers the sum of the ids. Tracks
    move without the index's knowledge, so their ids are read every time, as one string.
    """
    tracks = "NULL"
    if collections is not None:
        wanted = ",".join(str(pk) for pk in collections.values_list("pk", flat=True)) or "NULL"
        ids = "string_agg(id::text, ',')" if on_postgresql() else "group_concat(id)"
        tracks = f"SELECT coalesce({ids}, '') FROM library_track WHERE collection_id IN ({wanted})"
    [(revision, id_sum, track_ids)] = query(
        f"SELECT (SELECT revision FROM search_timeline), (SELECT sum(id) {CURRENT}), ({tracks})"
    )
    catalogue = _load(revision, id_sum)
    if track_ids is None:
        return catalogue, np.ones(len(catalogue.recordings), bool)
    return catalogue, np.isin(catalogue.recordings["track_id"], _parse_ids(track_ids))


@lru_cache(maxsize=16)
def _parse_ids(text: str) -> Ints:
    return np.fromstring(text, np.int64, sep=",")


@lru_cache(maxsize=1)
def _load(*version: int) -> Catalogue:
    recordings = np.array(
        query(f"SELECT {', '.join(COLUMNS.names or ())} {CURRENT} ORDER BY id"), COLUMNS
    )
    first_blocks, blocks = recordings["first_block"], recordings["blocks"]
    owners = np.full((first_blocks + blocks).max(initial=0) + 1, len(recordings), np.int32)
    owners[layout.spans(first_blocks, blocks)] = np.repeat(np.arange(len(recordings)), blocks)
    return Catalogue(recordings, owners)
