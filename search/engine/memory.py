"""The index in plain arrays, for searching a few files with no library."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from search.engine.arrays import ranges
from search.engine.fingerprint.hashes import last_matches
from search.engine.parameters import SAMPLE_RATE
from search.engine.types import (
    PEAK,
    ChromaBlock,
    Fingerprint,
    Floats,
    Ints,
    Postings,
    StoredPeaks,
    Words,
)

# One recording's `AudioIndex.samples`: it takes a start, an end and a deadline.
ReadAudio = Callable[[float, float, float], Floats | None]
# Hashes in order, with the recording and the frame of each.
Table = list[np.ndarray]


def from_samples(samples: Floats) -> ReadAudio:
    """A reader of audio that is in memory at SAMPLE_RATE. It can be pickled."""
    return partial(_cut, samples)


def _cut(samples: Floats, start_s: float, end_s: float, deadline: float) -> Floats:
    first = round(start_s * SAMPLE_RATE)
    padded = np.zeros(round((end_s - start_s) * SAMPLE_RATE), np.float32)
    inside = samples[max(first, 0) : max(first + len(padded), 0)]
    padded[max(-first, 0) :][: len(inside)] = inside
    return padded


class MemoryIndex:
    def __init__(
        self,
        fingerprints: dict[int, Fingerprint],
        audio: Mapping[int, ReadAudio] | None = None,
        earlier: "MemoryIndex | None" = None,
    ) -> None:
        """`audio` has a reader for each recording that has audio.

        To save time, the sorted hashes of `earlier` are reused for the ids that it has too.
        """
        self._audio = audio or {}
        self._fingerprints = fingerprints
        self._ticks = {id_: f.peaks["tick"].astype(np.int64) for id_, f in fingerprints.items()}
        prints, nothing = fingerprints.values(), np.zeros(0, np.uint32)
        ids = np.array(list(fingerprints), np.int64)
        known = earlier._fingerprints if earlier else {}
        table = _sorted({id_: f for id_, f in fingerprints.items() if id_ not in known})
        if earlier:
            table = earlier._merged(table, list(known.keys() - fingerprints.keys()))
        self._hashes, self._recordings, self._frames = table
        lengths = np.array([len(f.chroma) for f in prints], np.int64)
        bits = np.concatenate([nothing, *(f.chroma for f in prints)])
        sketch = np.concatenate([nothing, *(f.sketch for f in prints)])
        self._chroma = ChromaBlock(bits, ids, lengths.cumsum() - lengths, lengths, sketch)

    def _merged(self, new: Table, gone: list[int]) -> Table:
        old: Table = [self._hashes, self._recordings, self._frames]
        if gone:
            kept = np.isin(self._recordings, gone, invert=True)
            old = [column[kept] for column in old]
        if not len(old[0]):
            return new
        places = old[0].searchsorted(new[0], "right")
        return [np.insert(column, places, added) for column, added in zip(old, new, strict=True)]

    def seconds(self) -> float:
        return sum(f.duration_s for f in self._fingerprints.values())

    def lookup(self, hashes: Words, budget: int, deadline: float = np.inf) -> Postings:
        starts = self._hashes.searchsorted(hashes, "left")
        counts = self._hashes.searchsorted(last_matches(hashes), "right") - starts
        if counts.sum() > budget:
            rarest_first = np.argsort(counts, kind="stable")
            counts[rarest_first[counts[rarest_first].cumsum() > budget]] = 0
        asked, rows = ranges(starts, starts + counts)
        frames = self._frames[rows].astype(np.int64)
        details = self._hashes[rows].astype(np.uint8)
        return Postings(asked, self._recordings[rows], frames, False, details)

    def peaks(self, recordings: Ints, first_ticks: Ints, last_ticks: Ints) -> list[StoredPeaks]:
        windows = zip(recordings.tolist(), first_ticks.tolist(), last_ticks.tolist(), strict=True)
        return [self._window(*window) for window in windows]

    def _window(self, recording: int, first_tick: int, last_tick: int) -> StoredPeaks:
        if recording not in self._fingerprints:
            return np.zeros(0, PEAK)
        start, stop = self._ticks[recording].searchsorted([first_tick, last_tick + 1])
        return self._fingerprints[recording].peaks[start:stop]

    def chroma(self) -> Iterator[ChromaBlock]:
        yield self._chroma

    def samples(
        self, recording: int, start_s: float, end_s: float, deadline: float
    ) -> Floats | None:
        read = self._audio.get(recording)
        return read(start_s, end_s, deadline) if read else None


def _sorted(fingerprints: dict[int, Fingerprint]) -> Table:
    prints, nothing = fingerprints.values(), np.zeros(0, np.uint32)
    hashes = np.concatenate([nothing, *(f.hashes for f in prints)])
    ids = np.repeat(np.array(list(fingerprints), np.int64), [len(f.hashes) for f in prints])
    frames = np.concatenate([nothing, *(f.frames for f in prints)])
    order = np.argsort(hashes, kind="stable")
    return [column[order] for column in (hashes, ids, frames)]
