"""Which recordings exist and who may see them: kept by each process, checked by each search."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from django.db import connection
from django.db.models import QuerySet
from numpy.typing import NDArray

from library.models import Collection
from search.engine.kernels.placing import place_postings
from search.engine.parameters import FORMAT_VERSION
from search.engine.types import Ints
from search.index import layout
from search.index.rows import Found
from search.index.tables import on_postgresql, query
from search.models import Segment

WHOLE_NUMBERS = "id track_id format_version first_block blocks postings chroma_words stamp"
COLUMNS = np.dtype([*((name, "i8") for name in WHOLE_NUMBERS.split()), ("duration_s", "f8")])
Mask = NDArray[np.bool_]
Shown = tuple[int, ...] | None  # the ids of collections, or None for all


@dataclass(eq=False)
class Catalogue:
    """The recordings in order of id, which is their order in time too."""

    recordings: NDArray[np.void]
    segments: list[Segment] | None = None

    # Contiguous copies: NumPy would make one of a record's field for each `searchsorted`.
    @cached_property
    def ids(self) -> Ints:
        return self.recordings["id"].copy()

    @cached_property
    def first_blocks(self) -> Ints:
        return self.recordings["first_block"].copy()

    @cached_property
    def durations_s(self) -> NDArray[np.float64]:
        return self.recordings["duration_s"].copy()

    @cached_property
    def seconds(self) -> float:
        return float(self.durations_s.sum())

    @cached_property
    def blocks(self) -> int:
        return int(self.recordings["blocks"].sum())

    @cached_property
    def owners(self) -> NDArray[np.int32]:
        """For each block, its recording's number here, or one past the last."""
        count, blocks = len(self.recordings), self.recordings["blocks"]
        owners = np.full((self.first_blocks + blocks).max(initial=0) + 1, count, np.int32)
        owners[layout.spans(self.first_blocks, blocks)] = np.repeat(np.arange(count), blocks)
        return owners

    @cached_property
    def outdated(self) -> Mask:
        """Which of them have the postings and the sketch of another format."""
        return self.recordings["format_version"] != FORMAT_VERSION

    @cached_property
    def _origins(self) -> Ints:
        return np.append(self.recordings["first_block"] * layout.BLOCK_FRAMES, 0)

    def between(self, first_block: int, end_block: int) -> slice:
        """The recordings in this stretch of the timeline."""
        return slice(*self.first_blocks.searchsorted([first_block, end_block]).tolist())

    def ids_of(self, mask: Mask) -> Ints:
        """As `placed` takes them: 0 for the others, and for the owner of dead blocks."""
        return np.append(self.ids * mask, 0)

    def placed(self, found: Found, chosen: Ints, ids: Ints) -> list[np.ndarray]:
        """Which of `chosen`, recording, frame and detail, for the recordings that `ids` names."""
        columns = (found.which, np.empty_like(found.which), found.positions, found.details)
        timeline = (self.owners, len(self.owners) - 1, layout.BLOCK_BITS, ids, self._origins)
        kept = place_postings(*timeline, chosen, len(found.which), *columns)
        return [column[:kept] for column in columns]


def visible(collections: QuerySet[Collection] | None) -> tuple[Catalogue, Mask]:
    """The catalogue as of now, and which of its recordings lie in `collections`.

    The mask is shared, and read-only.
    """
    shown = None if collections is None else tuple(collections.values_list("pk", flat=True))
    if not on_postgresql():
        return _read_visible(shown)
    # Triggers add a row there whenever a recording comes, goes or is rebuilt, or a track moves.
    [changes] = query(
        "SELECT sum(id), (SELECT max(revision) FROM search_timeline) FROM search_change"
    )
    return _visible_after(changes)(shown)


def forget_changes() -> None:
    """All but the latest, which keeps the sum of the ids from returning to an earlier value."""
    with connection.cursor() as cursor:
        cursor.execute("DELETE FROM search_change WHERE id < (SELECT max(id) FROM search_change)")


@lru_cache(maxsize=1)
def _visible_after(changes: tuple[int, int]) -> Callable[[Shown], tuple[Catalogue, Mask]]:
    """With a million tracks, reading takes longer than a search, so it waits for a change."""
    return lru_cache(maxsize=64)(_read_visible)


def _read_visible(shown: Shown) -> tuple[Catalogue, Mask]:
    """Adding a recording changes the revision, and dropping or rebuilding one the checksum."""
    [(next_block, revision, checksum, hidden)] = query(
        "SELECT (SELECT max(next_block) FROM search_timeline),"
        " (SELECT max(revision) FROM search_timeline), sum(id + stamp + format_version),"
        f" ({_hidden_tracks_sql(shown)}) FROM search_recording"
    )
    catalogue = _load(next_block or 0, revision, int(checksum or 0))
    mask = np.isin(catalogue.recordings["track_id"], _parse_ids(hidden or ""), invert=True)
    mask.flags.writeable = False
    return catalogue, mask


def _hidden_tracks_sql(shown: Shown) -> str:
    """Their ids as one string, which is quick to send and to recognise."""
    if shown is None:
        return "NULL"
    others = f"SELECT id FROM library_collection WHERE id NOT IN ({','.join(map(str, shown)) or 0})"
    return f"SELECT {_ids_sql()} FROM library_track WHERE collection_id IN ({others})"


def _ids_sql() -> str:
    return "string_agg(id::text, ',')" if on_postgresql() else "group_concat(id)"


@lru_cache(maxsize=16)
def _parse_ids(text: str) -> Ints:
    return np.fromstring(text, np.int64, sep=",")


_latest = np.empty(0, COLUMNS)


@lru_cache(maxsize=1)
def _load(next_block: int, revision: int, checksum: int) -> Catalogue:
    """Reading a million rows takes seconds, so the latest catalogue is updated where it can be."""
    global _latest
    known = _latest
    known_end = int((known["first_block"][-1:] + known["blocks"][-1:]).sum())
    # A recording added since `next_block` was read may be of a track that is not known as hidden.
    recordings = np.concatenate([known, read_recordings(known_end, next_block)])
    if _checksum(recordings) != checksum:
        [(ids,)] = query(f"SELECT {_ids_sql()} FROM search_recording")
        recordings = recordings[np.isin(recordings["id"], np.fromstring(ids or "", int, sep=","))]
    if _checksum(recordings) != checksum:
        recordings = read_recordings(0, next_block)
    _latest = recordings
    return Catalogue(recordings)


def _checksum(recordings: NDArray[np.void]) -> int:
    total = sum(int(recordings[name].sum()) for name in ("id", "stamp", "format_version"))
    return total - len(recordings) * (FORMAT_VERSION - 1)


def read_recordings(first_block: int, end_block: int) -> NDArray[np.void]:
    names = ", ".join(COLUMNS.names or ())
    where = "first_block >= %s AND first_block < %s"
    sql = f"SELECT {names} FROM search_recording WHERE {where} ORDER BY first_block"
    recordings = np.array(query(sql, first_block, end_block), COLUMNS)
    recordings["stamp"] += FORMAT_VERSION - 1  # A cached sketch of another format is of no use.
    return recordings
