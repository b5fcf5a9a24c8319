"""The arrays that pass between the engine and an index."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Ints = NDArray[np.int64]
Words = NDArray[np.uint32]
Bytes = NDArray[np.uint8]

# A peak: its time, its frequency, its level, and its rank, which counts the better peaks nearby.
PEAK = np.dtype([("tick", "<u4"), ("fine_bin", "<u2"), ("level", "u1"), ("rank", "u1")])
StoredPeaks = NDArray[np.void]


@dataclass(frozen=True)
class Fingerprint:
    """All that is kept of one recording."""

    duration_s: float
    peaks: StoredPeaks  # in order of time
    hashes: Words  # each below 2**HASH_BITS
    frames: Words  # when each hash begins, below 2**FRAME_BITS
    chroma: Words  # 32 bits every CHROMA_HOP_S
    sketch: Words  # the strongest peaks; as long as `chroma`


@dataclass(frozen=True, eq=False)
class Sound:
    """The part of a fingerprint from which the hashes and the sketch can be derived."""

    sound_track: int  # its position among the track's sound tracks
    duration_s: float
    peaks: StoredPeaks
    chroma: Words

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sound) and self._content() == other._content()

    def _content(self) -> tuple[int, float, bytes, bytes]:
        return self.sound_track, self.duration_s, self.peaks.tobytes(), self.chroma.tobytes()


class Place(NamedTuple):
    """Where in a recording a query lies, and at what tempo and pitch."""

    recording: int
    middle: float  # the recording's frame at the query's middle
    tempo: float = 1.0
    pitch: float = 1.0


class Postings(NamedTuple):
    """Where some hashes occur: arrays of one length, in no particular order."""

    asked: Ints  # which of the hashes asked for, by position
    recordings: Ints
    frames: Ints
    cut_short: bool  # the deadline left some out
    details: Bytes | None = None  # the lowest byte of each stored hash


class ChromaBlock(NamedTuple):
    """The chroma bits of several recordings, end to end. Bits between them are to be ignored."""

    bits: Words
    recordings: Ints
    starts: Ints  # ascending
    lengths: Ints
    sketch: Words  # laid out like `bits`


class Index(Protocol):
    """What a search reads. It shows only the recordings that the searcher may match."""

    def seconds(self) -> float:
        """The length of all its recordings together."""

    def lookup(self, hashes: Words, budget: int, deadline: float = np.inf) -> Postings:
        """Find sorted, distinct `hashes`. Past `budget` postings, the commonest are left out.

        A triple's hash finds all that differ from it in their lowest byte alone.
        An index that is slow to read stops at `deadline`, a value of `time.monotonic`.
        """

    def peaks(self, recordings: Ints, first_ticks: Ints, last_ticks: Ints) -> list[StoredPeaks]:
        """The peaks within each window, ends included. A window may overhang its recording."""

    def chroma(self) -> Iterator[ChromaBlock]:
        """Every recording's chroma bits."""


class AudioIndex(Index, Protocol):
    """An index that may also have its recordings' sound, for a second opinion on a candidate."""

    def samples(
        self, recording: int, start_s: float, end_s: float, deadline: float
    ) -> Floats | None:
        """Mono at SAMPLE_RATE, with silence where the times overhang the recording.

        None if the recording has no audio, or it cannot be read by `deadline`.
        """
