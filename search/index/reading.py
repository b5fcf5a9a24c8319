"""The index as one search sees it."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from django.conf import settings
from django.db.models import QuerySet

from library.errors import Refusal
from library.media.excerpts import excerpt_in_time
from library.models import Collection, Track
from search.engine.kernels.loading import compiled
from search.engine.parameters import FORMAT_VERSION, SAMPLE_RATE
from search.engine.types import PEAK, ChromaBlock, Floats, Ints, Postings, StoredPeaks, Words
from search.index import chroma_cache, layout
from search.index.catalogue import Catalogue, Mask, visible
from search.index.directories import Directories
from search.index.formats import bridging
from search.index.looking_up import Source, look_up
from search.index.rows import Damaged
from search.index.tables import PEAKS, query

ATTEMPTS = 8
# After waiting in vain for a track's audio, a search does without any for this long.
SLOW_AUDIO_PAUSE_S = 5

_directories = Directories()
_bridge = bridging.Bridge(_directories)


def reader(
    collections: QuerySet[Collection] | None, *, without: Sequence[int] = ()
) -> "DatabaseIndex":
    """The recordings now in `collections`, or in the whole library if that is None.

    `without` holds the ids of tracks to leave out.
    """
    catalogue, shown = visible(collections)
    reaches_all = _bridge.reaches_all(catalogue)
    if not reaches_all:
        reaches_all = bridging.rebuild_until_in_reach()
        catalogue, shown = visible(collections)
    if without:
        shown = shown & np.isin(catalogue.recordings["track_id"], without, invert=True)
    return DatabaseIndex(catalogue, shown, reaches_all)


def prepare() -> None:
    """Compile, load and cache all that a first search would otherwise wait for."""
    compiled()
    catalogue, _ = visible(None)
    if settings.SEARCH_CLUSTER and catalogue.seconds > settings.MOST_DIRECT_S:
        return  # The workers search it, and this process never will.
    with suppress(Damaged):  # A search reports that.
        _directories.current()
    for _block in chroma_cache.blocks(catalogue.recordings[~catalogue.outdated]):
        pass


class DatabaseIndex:
    def __init__(self, catalogue: Catalogue, shown: Mask, reaches_all: bool = True) -> None:
        self.catalogue, self.shown = catalogue, shown
        self._reaches_all = reaches_all
        self._derived, self._is_derived = _bridge.span(catalogue)
        self._seconds = float(catalogue.durations_s.sum(where=shown))
        self._sources: list[Source] = []
        self._slow_until = 0.0

    def narrowed(self, shown: Mask) -> "DatabaseIndex":
        return DatabaseIndex(self.catalogue, shown, self._reaches_all)

    def seconds(self) -> float:
        return self._seconds

    def lookup(self, hashes: Words, budget: int, deadline: float = np.inf) -> Postings:
        for _ in range(ATTEMPTS):
            try:
                sources = self._sources = self._sources or self._find_sources()
                found = look_up(self.catalogue, sources, self._seconds, hashes, budget, deadline)
                return found if self._reaches_all else found._replace(cut_short=True)
            except Damaged:
                self.catalogue.segments, self._sources = None, []
        raise Refusal("index_damaged", "Part of the index is missing. Run `verify --repair`.")

    def _find_sources(self) -> list[Source]:
        """The segments that hold any of the recordings."""
        catalogue = self.catalogue
        segments = catalogue.segments = catalogue.segments or _directories.segments()
        stored = self.shown & ~self._is_derived
        current_ids, sources = catalogue.ids_of(stored), []
        for each in segments:
            # An old segment keeps the rows of the recordings that have been rebuilt out of it.
            is_old = each.format_version != FORMAT_VERSION
            ids = catalogue.ids_of(stored & catalogue.outdated) if is_old else current_ids
            if ids[catalogue.between(each.first_block, each.end_block)].any():
                sources.append((_directories.of(each), ids))
        if self._derived and (derived := self.shown & ~stored).any():
            sources.append((self._derived, catalogue.ids_of(derived)))
        return sources

    def peaks(self, recordings: Ints, first_ticks: Ints, last_ticks: Ints) -> list[StoredPeaks]:
        known = self.catalogue.recordings
        if not len(known):
            return [np.empty(0, PEAK) for _ in recordings]
        numbers = self.catalogue.ids.searchsorted(recordings).clip(max=len(known) - 1)
        found = known[numbers]
        ends = found["blocks"] * layout.BLOCK_TICKS
        ends *= self.shown[numbers] & (found["id"] == recordings)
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
        chroma_cache.drop_if_mostly_dead(self.catalogue.blocks)
        return chroma_cache.blocks(self.catalogue.recordings[self.shown])

    def samples(
        self, recording: int, start_s: float, end_s: float, deadline: float
    ) -> Floats | None:
        ids = self.catalogue.ids
        number = ids.searchsorted(recording)
        is_shown = number < len(ids) and ids[number] == recording and self.shown[number]
        if not is_shown or time.monotonic() < self._slow_until:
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
