"""The index as one search sees it."""

import time
from collections.abc import Iterator

import numpy as np
from django.db.models import QuerySet

from library.errors import Refusal
from library.models import Collection
from search.engine.parameters import FORMAT_VERSION
from search.engine.types import PEAK, ChromaBlock, Index, Ints, Postings, StoredPeaks, Words
from search.index import chroma_cache, layout
from search.index.catalogue import Catalogue, Mask, visible
from search.index.formats import bridging
from search.index.segments import Directories, Directory, RowsGone
from search.index.tables import PEAKS
from search.models import Recording

# Directories only estimate how common a hash is, so a little more is read than will be kept.
READ_MARGIN = 1.25
READ_SPARE_POSTINGS = 100_000
# Other people's postings must be read to be dropped. They may multiply the work by this much.
MOST_READ_PER_VISIBLE = 4
ATTEMPTS = 8

_directories = Directories()
_bridge = bridging.Bridge(_directories)


def reader(collections: QuerySet[Collection] | None, *, without: Recording | None = None) -> Index:
    """The recordings now in `collections`, or in the whole library if that is None.

    `without` takes the other sound tracks of its file along.
    """
    catalogue, shown = visible(collections)
    reaches_all = _bridge.reaches_all(catalogue)
    if not reaches_all:
        reaches_all = bridging.rebuild_until_in_reach()
        catalogue, shown = visible(collections)
    if without is not None:
        shown &= catalogue.recordings["track_id"] != without.track_id
    return DatabaseIndex(catalogue, shown, reaches_all)


class DatabaseIndex:
    def __init__(self, catalogue: Catalogue, shown: Mask, reaches_all: bool = True) -> None:
        self._catalogue = catalogue
        self._reaches_all = reaches_all
        self._derived, self._is_derived = _bridge.span(catalogue)
        self._shown = np.append(shown, False)  # the last stands for the owner of dead blocks
        self._seconds = float(catalogue.recordings["duration_s"].sum(where=shown))

    def seconds(self) -> float:
        return self._seconds

    def lookup(self, hashes: Words, budget: int, deadline: float = np.inf) -> Postings:
        hashes = hashes.astype(np.uint32, copy=False)
        catalogue = self._catalogue
        for _ in range(ATTEMPTS):
            try:
                directories = catalogue.directories or _directories.current()
                catalogue.directories = directories
                return self._lookup(directories, hashes, budget, deadline)
            except RowsGone:
                catalogue.directories = None
        raise Refusal("index_damaged", "Part of the index is missing. Run `verify --repair`.")

    def _lookup(
        self, directories: list[Directory], hashes: Words, budget: int, deadline: float
    ) -> Postings:
        recordings = self._catalogue.recordings
        sources = self._sources(directories)
        chosen = self._worth_reading([directory for directory, _ in sources], hashes, budget)
        pieces: list[tuple[np.ndarray, ...]] = [(np.empty(0, np.int64),) * 3]
        is_late = False
        for which, positions, speaks_for in (
            (*read, mask) for each, mask in sources for read in each.find(hashes[chosen])
        ):
            numbers = self._catalogue.numbers_at(positions)
            if not (shown := speaks_for.take(numbers)).all():
                which, numbers, positions = which[shown], numbers[shown], positions[shown]
            pieces.append((chosen.take(which), numbers, positions))
            if is_late := time.monotonic() > deadline:
                break
        asked, numbers, positions = (np.concatenate(column) for column in zip(*pieces, strict=True))

        cut_short = is_late or len(chosen) < len(hashes) or len(asked) > budget
        cut_short |= not self._reaches_all
        if len(asked) > budget:
            kept = _rarest(np.bincount(asked), budget).take(asked)
            asked, numbers, positions = asked[kept], numbers[kept], positions[kept]
        positions -= (recordings["first_block"] * layout.BLOCK_FRAMES).take(numbers)
        return Postings(asked, recordings["id"].take(numbers), positions, cut_short)

    def _sources(self, directories: list[Directory]) -> list[tuple[Directory, Mask]]:
        """The segments to read, each with the recordings whose postings count there."""
        stored = self._shown & ~np.append(self._is_derived, False)
        # An old segment keeps the rows of the recordings that have been rebuilt out of it.
        old = stored & np.append(self._catalogue.outdated, False)
        sources = [
            (each, stored if each.format_version == FORMAT_VERSION else old) for each in directories
        ]
        if self._derived:
            sources.append((self._derived, self._shown & ~stored))
        return [(directory, mask) for directory, mask in sources if mask.any()]

    def _worth_reading(self, directories: list[Directory], hashes: Words, budget: int) -> Ints:
        """Which hashes to read: all but those too common to have a chance within the budget."""
        all_seconds = self._catalogue.recordings["duration_s"].sum()
        dilution = min(max(all_seconds / max(self._seconds, 1), 1), MOST_READ_PER_VISIBLE)
        allowed = int(budget * dilution * READ_MARGIN) + READ_SPARE_POSTINGS
        if sum(len(each.first_hashes) for each in directories) * layout.ROW_ENTRIES <= allowed:
            return np.arange(len(hashes))
        estimates = np.sum([directory.estimate(hashes) for directory in directories], axis=0)
        return np.flatnonzero(_rarest(estimates, allowed))

    def peaks(self, recordings: Ints, first_ticks: Ints, last_ticks: Ints) -> list[StoredPeaks]:
        known = self._catalogue.recordings
        if not len(known):
            return [np.empty(0, PEAK) for _ in recordings]
        numbers = known["id"].searchsorted(recordings).clip(max=len(known) - 1)
        found = known[numbers]
        row_counts = found["blocks"] * layout.BLOCK_PEAK_ROWS
        row_counts *= self._shown[numbers] & (found["id"] == recordings)
        first_rows = (first_ticks // layout.PEAK_ROW_TICKS).clip(0, row_counts)
        end_rows = (last_ticks // layout.PEAK_ROW_TICKS + 1).clip(first_rows, row_counts)
        starts = found["first_block"] * layout.BLOCK_PEAK_ROWS + first_rows
        lengths = end_rows - first_rows
        rows = PEAKS.get(np.unique(layout.spans(starts, lengths)))

        windows = []
        for start, length, first_tick, last_tick in np.column_stack(
            [starts, lengths, first_ticks, last_ticks]
        ).tolist():
            data = b"".join([rows.get(key, b"") for key in range(start, start + length)])
            peaks = np.frombuffer(data, PEAK)
            ticks = peaks["tick"].astype(np.int64)
            windows.append(
                peaks[ticks.searchsorted(first_tick) : ticks.searchsorted(last_tick, "right")]
            )
        return windows

    def chroma(self) -> Iterator[ChromaBlock]:
        recordings = self._catalogue.recordings
        chroma_cache.drop_if_mostly_dead(recordings["blocks"].sum())
        return chroma_cache.blocks(recordings[self._shown[:-1]])


def _rarest(counts: Ints, budget: int) -> Mask:
    """Which counts fit in the budget, taking the smallest first."""
    if counts.sum() <= budget:
        return np.ones(len(counts), bool)
    order = np.argsort(counts, kind="stable")
    kept = np.empty(len(counts), bool)
    kept[order] = np.cumsum(counts[order]) <= budget
    return kept
