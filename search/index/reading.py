"""The index as one search sees it."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from django.db.models import QuerySet

from library.errors import Refusal
from library.media.excerpts import excerpt_in_time
from library.models import Collection, Track
from search.engine.kernels.loading import compiled
from search.engine.parameters import FORMAT_VERSION, SAMPLE_RATE
from search.engine.types import PEAK, ChromaBlock, Floats, Index, Ints, Postings, StoredPeaks, Words
from search.index import chroma_cache, layout
from search.index.catalogue import Catalogue, Mask, visible
from search.index.directories import Directories
from search.index.formats import bridging
from search.index.rows import Damaged
from search.index.segments import Directory
from search.index.tables import PEAKS, query

# Directories only estimate how common a hash is, and those that seem rare are often less so.
READ_SHARE = 0.8
READ_SPARE_POSTINGS = 100_000
# Other people's postings must be read to be dropped. They may multiply the work by this much.
MOST_READ_PER_VISIBLE = 4
ATTEMPTS = 8
# After waiting in vain for a track's audio, a search does without any for this long.
SLOW_AUDIO_PAUSE_S = 5

_directories = Directories()
_bridge = bridging.Bridge(_directories)


def reader(collections: QuerySet[Collection] | None, *, without: Sequence[int] = ()) -> Index:
    """The recordings now in `collections`, or in the whole library if that is None.

    `without` holds the ids of tracks to leave out.
    """
    catalogue, shown = visible(collections)
    reaches_all = _bridge.reaches_all(catalogue)
    if not reaches_all:
        reaches_all = bridging.rebuild_until_in_reach()
        catalogue, shown = visible(collections)
    if without:
        shown &= np.isin(catalogue.recordings["track_id"], without, invert=True)
    return DatabaseIndex(catalogue, shown, reaches_all)


def prepare() -> None:
    """Compile, load and cache all that a first search would otherwise wait for."""
    compiled()
    catalogue, _ = visible(None)
    with suppress(Damaged):  # A search reports that.
        _directories.current()
    for _block in chroma_cache.blocks(catalogue.recordings[~catalogue.outdated]):
        pass


class DatabaseIndex:
    def __init__(self, catalogue: Catalogue, shown: Mask, reaches_all: bool = True) -> None:
        self._catalogue = catalogue
        self._reaches_all = reaches_all
        self._derived, self._is_derived = _bridge.span(catalogue)
        self._shown = np.append(shown, False)  # the last stands for the owner of dead blocks
        self._seconds = float(catalogue.recordings["duration_s"].sum(where=shown))
        self._slow_until = 0.0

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
            except Damaged:
                catalogue.directories = None
        raise Refusal("index_damaged", "Part of the index is missing. Run `verify --repair`.")

    def _lookup(
        self, directories: list[Directory], hashes: Words, budget: int, deadline: float
    ) -> Postings:
        sources = self._sources(directories)
        chosen = self._worth_reading([directory for directory, _ in sources], hashes, budget)
        pieces: list[list[np.ndarray]] = [[*(np.empty(0, np.int64),) * 3, np.empty(0, np.uint8)]]
        is_late = False
        for found, ids in (
            (found, ids) for each, ids in sources for found in each.find(hashes[chosen])
        ):
            pieces.append(self._catalogue.placed(found, chosen, ids))
            if is_late := time.monotonic() > deadline:
                break
        columns = [np.concatenate(column) for column in zip(*pieces, strict=True)]
        if len(columns[0]) > budget:
            kept = _rarest(np.bincount(columns[0]), budget).take(columns[0])
            columns = [column[kept] for column in columns]
        asked, recordings, frames, details = columns
        return Postings(asked, recordings, frames, is_late or not self._reaches_all, details)

    def _sources(self, directories: list[Directory]) -> list[tuple[Directory, Ints]]:
        """The segments to read, each with the recordings' ids: 0 for those not counted there."""
        stored = self._shown & ~np.append(self._is_derived, False)
        # An old segment keeps the rows of the recordings that have been rebuilt out of it.
        old = stored & np.append(self._catalogue.outdated, False)
        sources = [
            (each, stored if each.format_version == FORMAT_VERSION else old) for each in directories
        ]
        if self._derived:
            sources.append((self._derived, self._shown & ~stored))
        ids = np.append(self._catalogue.recordings["id"], 0)
        return [(directory, ids * mask) for directory, mask in sources if mask.any()]

    def _worth_reading(self, directories: list[Directory], hashes: Words, budget: int) -> Ints:
        """Which hashes to read: all but those too common to have a chance within the budget."""
        all_seconds = self._catalogue.recordings["duration_s"].sum()
        dilution = min(max(all_seconds / max(self._seconds, 1), 1), MOST_READ_PER_VISIBLE)
        allowed = int(budget * dilution * READ_SHARE) + READ_SPARE_POSTINGS
        if sum(len(each.first_hashes) * each.entries_per_row for each in directories) <= allowed:
            return np.arange(len(hashes))
        estimates = np.sum([directory.estimate(hashes) for directory in directories], axis=0)
        return np.flatnonzero(_rarest(estimates, allowed))

    def peaks(self, recordings: Ints, first_ticks: Ints, last_ticks: Ints) -> list[StoredPeaks]:
        known = self._catalogue.recordings
        if not len(known):
            return [np.empty(0, PEAK) for _ in recordings]
        numbers = known["id"].searchsorted(recordings).clip(max=len(known) - 1)
        found = known[numbers]
        ends = found["blocks"] * layout.BLOCK_TICKS
        ends *= self._shown[numbers] & (found["id"] == recordings)
        firsts = first_ticks.clip(0, ends)
        windows = np.array([firsts, (last_ticks + 1).clip(firsts, ends)])
        windows += found["first_block"] * layout.BLOCK_TICKS
        first_rows = windows[0] // layout.PEAK_ROW_TICKS
        end_rows = -(-windows[1] // layout.PEAK_ROW_TICKS)
        rows = PEAKS.get(np.unique(layout.spans(first_rows, end_rows - first_rows)))
        peaks = np.frombuffer(b"".join(rows.values()), PEAK)
        counts = np.fromiter(map(len, rows.values()), np.int64) // PEAK.itemsize
        on_timeline = (np.fromiter(rows, np.int64) * layout.PEAK_ROW_TICKS).repeat(counts)
        on_timeline += peaks["tick"] % layout.PEAK_ROW_TICKS
        return [peaks[first:end] for first, end in on_timeline.searchsorted(windows).T.tolist()]

    def chroma(self) -> Iterator[ChromaBlock]:
        recordings = self._catalogue.recordings
        chroma_cache.drop_if_mostly_dead(recordings["blocks"].sum())
        return chroma_cache.blocks(recordings[self._shown[:-1]])

    def samples(
        self, recording: int, start_s: float, end_s: float, deadline: float
    ) -> Floats | None:
        ids = self._catalogue.recordings["id"]
        number = ids.searchsorted(recording)
        if (
            not self._shown[number]
            or ids[number] != recording
            or time.monotonic() < self._slow_until
        ):
            return None
        # In plain SQL, since a search may ask about dozens of tracks that have no audio.
        for track_id, sound_track, file, path, watched in query(
            "SELECT t.id, sound_track, file, path, watched"
            " FROM search_recording r JOIN library_track t ON t.id = r.track_id"
            " WHERE r.id = %s AND has_audio AND NOT missing",
            recording,
        ):
            track = Track(pk=track_id, file=file, path=path, watched=watched)
            found = excerpt_in_time(track.open, SAMPLE_RATE, sound_track, start_s, end_s, deadline)
            if time.monotonic() >= deadline:
                self._slow_until = deadline + SLOW_AUDIO_PAUSE_S
            return found
        return None


def _rarest(counts: Ints, budget: int) -> Mask:
    """Which counts fit in the budget, taking the smallest first."""
    if counts.sum() <= budget:
        return np.ones(len(counts), bool)
    order = np.argsort(counts, kind="stable")
    kept = np.empty(len(counts), bool)
    kept[order] = np.cumsum(counts[order]) <= budget
    return kept
