"""Reading a stranger's fingerprint file, a track at a time. Every fault is a `Refusal`."""

import hashlib
import io
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import IO

import numpy as np

from library.errors import Refusal
from library.media.limits import check_duration
from search.afp import descriptions, layout
from search.afp.layout import COUNT, HEAD, SEAL, Entry, check_limit, damaged
from search.engine.types import PEAK, Sound, StoredPeaks

BLOCK_BYTES = 2**20
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Reader:
    """Opening one checks the file's two ends and its checksum. `entries` checks all the rest."""

    def __init__(self, file: IO[bytes], max_duration_s: float) -> None:
        self._file, self._max_duration_s = file, max_duration_s
        self._size = file.seek(0, io.SEEK_END)
        self._end = self._size - SEAL.size - COUNT.size  # of the tracks
        self.exported_at = self._read_head()
        self.count = self._read_tail()

    @property
    def position(self) -> int:
        return self._file.tell()

    @property
    def share_read(self) -> float:
        return self.position / self._size

    def entries(self) -> Iterator[Entry]:
        """From the first, each time it is called."""
        self._file.seek(HEAD.size)
        for _ in range(self.count):
            yield read_entry(self._file, self._end, self._max_duration_s)
        if self.position != self._end:
            raise damaged("it goes on after its last track")

    def _read_head(self) -> datetime:
        self._file.seek(0)
        head = self._file.read(HEAD.size)
        if not head:
            raise Refusal("empty_file", "The file is empty.")
        if not layout.MAGIC.startswith(head[: len(layout.MAGIC)]):
            raise Refusal("not_fingerprints", "This is not a file of AudioFP's fingerprints.")
        if len(head) < HEAD.size:
            raise damaged("it is cut short")
        _, version, made_ms = HEAD.unpack(head)
        if version > layout.VERSION:
            raise Refusal(
                "newer_format",
                f"The fingerprint file is of version {version}, and this release reads up to "
                f"{layout.VERSION}. Upgrade AudioFP.",
            )
        if not version:
            raise damaged("it has no version")
        # A wrong clock must not make every later export look older.
        now_ms = (datetime.now(UTC) - EPOCH) // timedelta(milliseconds=1)
        return EPOCH + timedelta(milliseconds=min(made_ms, now_ms))

    def _read_tail(self) -> int:
        if self._end < HEAD.size:
            raise damaged("it is cut short")
        self._file.seek(self._end)
        [count] = COUNT.unpack(_take(self._file, COUNT.size, self._size))
        checksum, magic = SEAL.unpack(_take(self._file, SEAL.size, self._size))
        if magic != layout.END_MAGIC:
            raise damaged("it is cut short, or its end was changed")
        digest, sealed_bytes = hashlib.sha256(), self._size - SEAL.size
        self._file.seek(0)
        for start in range(0, sealed_bytes, BLOCK_BYTES):
            digest.update(self._file.read(min(BLOCK_BYTES, sealed_bytes - start)))
        if digest.digest() != checksum:
            raise damaged("it was changed after it was made, since its checksum does not fit")
        check_limit(count, layout.MOST_TRACKS, "tracks")
        return int(count)


def read_entry(file: IO[bytes], end: int, max_duration_s: float) -> Entry:
    """The track that begins at the file's position, and may not go beyond `end`."""
    length, count = layout.TRACK_HEAD.unpack(_take(file, layout.TRACK_HEAD.size, end))
    check_limit(length, layout.MOST_DESCRIPTION_BYTES, "bytes in one description")
    description = descriptions.parsed(_take(file, length, end))
    check_limit(count, layout.MOST_SOUND_TRACKS, "sound tracks in one track")
    sounds, all_peaks = [], 0
    for _ in range(count):
        head = _take(file, layout.SOUND_HEAD.size, end)
        place, samples, peak_count, words = layout.SOUND_HEAD.unpack(head)
        duration_s = samples / layout.SAMPLE_RATE
        check_duration(duration_s, max_duration_s)
        all_peaks += peak_count
        check_limit(all_peaks, layout.MOST_TRACK_PEAKS, "peaks in one track")
        if not samples or abs(words - samples // layout.CHROMA_SAMPLES) > layout.CHROMA_SLACK_WORDS:
            raise damaged("a sound has no length, or one that does not fit its chroma bits")
        counts = _array(file, layout.SPAN_PEAKS, layout.spans_in(samples), end)
        peaks = _unpacked(counts, _array(file, layout.PACKED_PEAK, peak_count, end), samples)
        sounds.append(Sound(place, duration_s, peaks, _array(file, layout.CHROMA_WORD, words, end)))
    places = [sound.sound_track for sound in sounds]
    bound = max(len(description["sound_tracks"]), 1)
    if places[:1] != [0] or any(one >= later for one, later in pairwise([*places, bound])):
        raise damaged("a track's sounds do not fit its list of sound tracks")
    return Entry(description, sounds)


def _unpacked(counts: np.ndarray, packed: np.ndarray, samples: int) -> StoredPeaks:
    check_limit(int(counts.max()), layout.MOST_SPAN_PEAKS, "peaks in one second")
    if counts.sum() != len(packed):
        raise damaged("a sound's counts of peaks do not agree")
    peaks = packed.astype(PEAK)
    if not len(peaks):
        return peaks
    ticks, fine_bins = peaks["tick"], peaks["fine_bin"]
    ticks += np.repeat(np.arange(len(counts), dtype=np.uint32) * layout.SPAN_TICKS, counts)
    if (ticks[1:] < ticks[:-1]).any() or ticks[-1] > samples // layout.TICK_SAMPLES:
        raise damaged("a sound's peaks are out of order, or lie beyond its end")
    if fine_bins.min() < layout.FINE_BINS.start or fine_bins.max() >= layout.FINE_BINS.stop:
        raise damaged("a peak's frequency is out of range")
    if peaks["rank"].max() >= layout.RANKS:
        raise damaged("a peak's rank is out of range")
    places = np.sort(ticks * layout.RANKS + peaks["rank"])
    most_ties = layout.SPARE_TIES + len(peaks) // layout.PEAKS_PER_TIE
    check_limit(int((places[1:] == places[:-1]).sum()), most_ties, "tied peaks in one sound")
    return peaks


def _array(file: IO[bytes], dtype: np.dtype, count: int, end: int) -> np.ndarray:
    return np.frombuffer(_take(file, count * dtype.itemsize, end), dtype)


def _take(file: IO[bytes], size: int, end: int) -> bytes:
    """The size is checked first, so that a false one costs no memory."""
    if size > end - file.tell() or len(data := file.read(size)) != size:
        raise damaged("it holds less than it says")
    return data
