"""Where a sound may have been heard before. A mark is the hash of three peaks, with its time.

Each mark votes only for its last few namesakes, so an intro's hundredth episode costs no more than
its tenth.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from search.engine import parameters as p
from search.engine.arrays import ranges
from search.engine.fingerprint.triples import stored_triples
from search.engine.types import Ints, StoredPeaks, Words
from search.repeats.types import Link, Rules, Spot
from search.spans import Span

MARK = np.dtype([("hash", "<u4"), ("frame", "<u2")])
TRIPLE_REACH_S = p.TRIPLE_LONGEST_GAP_FRAMES * p.FRAME_S
# A key in the table is | hash: 32 | chunk: 17 | frame: 15 |.
PLACE_BITS, FRAME_BITS = 32, 15
CHUNK_FRAMES = 2**FRAME_BITS
# All sources share one clock, with a source's number above its frames.
CLOCK_BITS = 37
NAMESAKES = 24
LONGEST_LULL_FRAMES = round(4 / p.FRAME_S)  # between two votes for one nominee
SAME_SHIFT_FRAMES = 3
# A sound's own loops must not crowd out its other occurrences, so each kind has this many places.
MOST_NOMINEES = 3
NEARBY_S = 600
SECOND_FRAMES = round(1 / p.FRAME_S)


class Sieve:
    """Tells quickly that a hash is not among some. A few strangers pass."""

    SCRAMBLE, BITS = np.uint32(2654435761), 25

    def __init__(self, hashes: Words) -> None:
        self._holes = np.zeros(2**self.BITS, bool)
        self._holes[self._slots(hashes)] = True

    def passes(self, hashes: Words) -> np.ndarray:
        return self._holes[self._slots(hashes)]

    def _slots(self, hashes: Words) -> np.ndarray:
        return hashes * self.SCRAMBLE >> 32 - self.BITS


class Chunk(NamedTuple):
    """The marks of up to CHUNK_FRAMES of a source."""

    source: int
    first_frame: int
    marks: np.ndarray

    @property
    def origin(self) -> int:
        return (self.source << CLOCK_BITS) + self.first_frame


class _Tally(NamedTuple):
    """Votes for one shift that follow each other closely."""

    shift: int  # frames on the shared clock
    fraction: float  # of a frame more
    first: int
    last: int


def marks_of(peaks: StoredPeaks, length_s: float, ranks: int) -> np.ndarray:
    """Those that begin within `length_s`. The peaks should go on for TRIPLE_REACH_S more."""
    hashes, frames = stored_triples(peaks[peaks["rank"] < ranks])
    is_own = frames < round(length_s / p.FRAME_S)
    marks = np.empty(is_own.sum(), MARK)
    marks["hash"], marks["frame"] = hashes[is_own], frames[is_own]
    return marks


class MarkTable:
    """Add all chunks, in the order in which they were heard, and then ask for nominees."""

    def __init__(self) -> None:
        self._numbers: dict[int, int] = {}  # by origin
        self._added = bytearray()

    def add(self, chunks: Iterable[Chunk]) -> None:
        for chunk in chunks:
            if len(chunk.marks):
                self._numbers.setdefault(chunk.origin, len(self._numbers))
                self._added += self._keys_of(chunk).tobytes()

    def nominees(self, chunks: Iterable[Chunk], rules: Rules) -> Iterator[Link]:
        """Spots in chunks that were added, each with an earlier spot that may be alike."""
        for chunk in (each for each in chunks if len(each.marks)):
            frames, shifts = self._votes(chunk)
            is_apart = np.abs(shifts) >= rules.shortest_s / p.FRAME_S
            for tally in _chosen(_tallies(frames[is_apart], shifts[is_apart], rules.fewest_votes)):
                yield _as_link(chunk, tally)

    @cached_property
    def _keys(self) -> np.ndarray:
        keys = np.frombuffer(self._added, np.uint64)
        keys.sort()
        return keys

    @cached_property
    def _origins(self) -> Ints:
        return np.array(list(self._numbers), np.int64)

    def _keys_of(self, chunk: Chunk) -> np.ndarray:
        hashes, frames = (chunk.marks[name].astype(np.uint64) for name in ("hash", "frame"))
        return hashes << PLACE_BITS | self._numbers[chunk.origin] << FRAME_BITS | frames

    def _votes(self, chunk: Chunk) -> tuple[Ints, Ints]:
        """Each vote's frame in the chunk, and how far from there its namesake lies."""
        own = np.sort(self._keys_of(chunk))
        stops = self._keys.searchsorted(own)
        starts = self._keys.searchsorted(own >> PLACE_BITS << PLACE_BITS)
        voter, row = ranges(np.maximum(starts, stops - NAMESAKES), stops)
        frames = (own[voter] % CHUNK_FRAMES).astype(np.int64)
        number, frame = np.divmod((self._keys[row] % 2**PLACE_BITS).astype(np.int64), CHUNK_FRAMES)
        return frames, self._origins[number] + frame - chunk.origin - frames


def _tallies(frames: Ints, shifts: Ints, fewest: int) -> Iterator[_Tally]:
    """Most votes first. A true shift lies between two whole frames, so each vote counts twice."""
    is_above = np.repeat([0, 1], len(shifts))
    frames, shifts = np.tile(frames, 2), np.tile(shifts, 2) - is_above
    order = np.lexsort((frames, shifts))
    frames, shifts, is_above = frames[order], shifts[order], is_above[order]
    is_new = (np.diff(shifts) != 0) | (np.diff(frames) > LONGEST_LULL_FRAMES)
    bounds = np.concatenate([[0], np.flatnonzero(is_new) + 1, [len(frames)]])
    votes = np.diff(bounds)
    (enough,) = (votes >= fewest).nonzero()
    best = enough[np.argsort(-votes[enough], kind="stable")]
    starts, stops, above = bounds[best], bounds[best + 1], np.append(0, is_above.cumsum())
    fractions = (above[stops] - above[starts]) / votes[best]
    columns = (shifts[starts], fractions, frames[starts], frames[stops - 1])
    return map(_Tally, *(column.tolist() for column in columns))


def _chosen(tallies: Iterable[_Tally]) -> Iterator[_Tally]:
    """Those that add something: no second needs more than a few."""
    nearby: list[list[int]] = [[] for _ in range(CHUNK_FRAMES // SECOND_FRAMES + 1)]
    far: list[list[int]] = [[] for _ in nearby]
    for tally in tallies:
        taken = nearby if abs(tally.shift) * p.FRAME_S < NEARBY_S else far
        seconds = taken[tally.first // SECOND_FRAMES : tally.last // SECOND_FRAMES + 1]
        if any(
            len(shifts) < MOST_NOMINEES
            and all(abs(tally.shift - shift) > SAME_SHIFT_FRAMES for shift in shifts)
            for shifts in seconds
        ):
            for shifts in seconds:
                shifts.append(tally.shift)
            yield tally


def _as_link(chunk: Chunk, tally: _Tally) -> Link:
    sources_on = round(tally.shift / 2**CLOCK_BITS)
    shift_s = (tally.shift - (sources_on << CLOCK_BITS) + tally.fraction) * p.FRAME_S
    span = Span(tally.first * p.FRAME_S, (tally.last + 1) * p.FRAME_S)
    span = span.moved(chunk.first_frame * p.FRAME_S)
    return Link(Spot(chunk.source, span), Spot(chunk.source + sources_on, span.moved(shift_s)))
