"""Try every offset of every recording, for clips whose hashes did not survive."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from search.engine import parameters as p
from search.engine.arrays import largest
from search.engine.fingerprint.chroma import chroma_bits, pitch_classes
from search.engine.nominate import Harmony, Nomination
from search.engine.query import Query
from search.engine.types import ChromaBlock, Index, Place, Words

WORDS_AT_ONCE = 2**18
TRIAL_S = 0.15  # a scan runs this long before its pace is believed
GROUP = 32  # of this many neighbouring offsets, only the best is kept
SKETCH_QUERY_FRAMES = 256
EVIDENCE_SCALE = 16  # to whole numbers, which add several times faster
SHORTEST_FOR_CHROMA_S = 8
FEWEST_CHROMA_WORDS = 4
HITS_PER_NOMINEE = 4  # the best hits are often repeats within one recording


class Hit(NamedTuple):
    score: float
    recording: int
    position: int  # in the recording, in the scan's own steps
    bits: Words  # the chroma bits from there on


class Scan(NamedTuple):
    hits: list[Hit]  # best first
    cut_short: bool


@dataclass(frozen=True)
class SketchScan:
    nominees: int = 150

    def nominate(self, query: Query, index: Index, deadline: float) -> Nomination:
        places, cut_short = scan_sketches(query, index, self.nominees, deadline)
        return Nomination(places, cut_short=cut_short)


@dataclass(frozen=True)
class ChromaScan:
    speeds: tuple[float, ...]
    nominees: int = 4
    alone: bool = False  # as the only method: for any length, and with no help from the peaks

    def nominate(self, query: Query, index: Index, deadline: float) -> Nomination:
        """The best place in each of the best recordings."""
        if not self.alone and query.duration_s < SHORTEST_FOR_CHROMA_S:
            return Nomination()
        found, cut_short = [], False
        for speed in self.speeds:
            clip = chroma_bits(pitch_classes(query.magnitude, speed))
            if len(clip) < FEWEST_CHROMA_WORDS or cut_short:
                break
            hits, cut_short = scan_chroma(clip, index, HITS_PER_NOMINEE * self.nominees, deadline)
            for hit in hits:
                middle = hit.position * p.CHROMA_HOP_FRAMES + query.middle * speed
                place = Place(hit.recording, middle, speed, speed)
                found.append(Harmony(place, clip, hit.bits[: len(clip)]))
        best: dict[int, Harmony] = {}
        for harmony in sorted(found, key=lambda harmony: harmony.differing_share):
            best.setdefault(harmony.place.recording, harmony)
        harmonies = list(best.values())[: self.nominees]
        return Nomination((), harmonies, cut_short, len(self.speeds), self.alone)


def scan_sketches(
    query: Query, index: Index, count: int, deadline: float
) -> tuple[list[Place], bool]:
    """Sum the query's evidence at the sketched peaks, as confirmation does, at every offset."""
    from search.engine.nominate.kernels import sum_rows  # Numba is slow to import

    first = max(query.frames - SKETCH_QUERY_FRAMES, 0) // 2
    rows = _rows(query.evidence[first : first + SKETCH_QUERY_FRAMES])
    width = rows.shape[1]

    def scores(block: ChromaBlock, start: int, stop: int) -> NDArray:
        slots = _frozen(block.sketch[start : stop + width // 4 + 8]).view("<u2")
        sums = np.zeros(2 * len(slots) + 34 + width, np.int16)
        sum_rows(slots, rows, sums)
        return sums[31 + width :][: 4 * (stop - start)]

    found = _scan(index, scores, p.CHROMA_HOP_FRAMES, count, deadline)
    places = [Place(hit.recording, hit.position + query.middle - first) for hit in found.hits]
    return places, found.cut_short


def scan_chroma(clip: Words, index: Index, count: int, deadline: float) -> Scan:
    """The offsets at which the fewest chroma bits differ."""
    from search.engine.nominate.kernels import differing_bits

    def scores(block: ChromaBlock, start: int, stop: int) -> NDArray:
        bits = _frozen(block.bits[start : stop + len(clip) - 1])
        differing = np.empty(max(len(bits) - len(clip) + 1, 0), np.uint32)
        differing_bits(bits, _frozen(clip), differing)
        return np.negative(differing.view(np.int32))

    return _scan(index, scores, 1, count, deadline)


def warm_up() -> None:
    """Load the kernels, compiling them if their cache is cold."""
    from search.engine.nominate.kernels import differing_bits, sum_rows

    nothing = _frozen(np.zeros(0, np.uint32))
    differing_bits(nothing, nothing, np.zeros(0, np.uint32))
    sum_rows(nothing.view("<u2"), np.zeros((1, 1), np.int8), np.zeros(0, np.int16))


def _scan(
    index: Index,
    scores: Callable[[ChromaBlock, int, int], NDArray],
    steps_per_word: int,
    count: int,
    deadline: float,
) -> Scan:
    """A scan that cannot finish by the deadline gives up early, and leaves its time to others."""
    hits: list[Hit] = []
    blocks = list(index.chroma())
    words, done, began = sum(len(block.bits) for block in blocks), 0, time.monotonic()
    for block in blocks:
        starts, lengths = block.starts * steps_per_word, block.lengths * steps_per_word
        for start in range(0, len(block.bits), WORDS_AT_ONCE):
            spent_s = time.monotonic() - began
            needed_s = spent_s * words / done if done and spent_s > TRIAL_S else spent_s
            if began + needed_s > deadline:
                return Scan([], True)
            stop = min(start + WORDS_AT_ONCE, len(block.bits))
            values = scores(block, start, stop)
            done += stop - start
            floor = hits[-1].score if len(hits) == count else -np.inf
            at = _local_bests(values, floor)
            positions = at + start * steps_per_word
            owners = starts.searchsorted(positions, "right") - 1
            positions -= starts[owners]
            live = np.flatnonzero((owners >= 0) & (positions < lengths[owners]))
            best = live[largest(values[at[live]], count)]
            columns = (values[at[best]], block.recordings[owners[best]], positions[best])
            bits = (block.bits[start + n // steps_per_word :] for n in at[best])
            hits += map(Hit, *(column.tolist() for column in columns), bits)
            hits = sorted(hits, key=lambda hit: -hit.score)[:count]
    return Scan(hits, False)


def _local_bests(values: NDArray, floor: float) -> NDArray[np.int64]:
    """The best position in each GROUP of values, where it is above `floor`."""
    if not len(values):
        return np.zeros(0, np.int64)
    if floor == -np.inf:
        groups = np.arange(0, len(values), GROUP)
    else:
        groups = np.unique(np.flatnonzero(values > int(floor)) // GROUP) * GROUP
    return groups + values.take(groups[:, None] + np.arange(GROUP), mode="clip").argmax(axis=1)


def _rows(evidence: NDArray[np.float32]) -> NDArray[np.int8]:
    """For each kind of sketched peak, its evidence from the query's last frame to its first."""
    by_column = evidence[::-1].T * EVIDENCE_SCALE
    rows = np.zeros((2, 2**p.SKETCH_COLUMN_BITS, -(-len(evidence) // 32) * 32), np.int8)
    for is_strong, weight in enumerate((1.0, 1.5)):
        weighted = rows[is_strong, : 2 * p.BINS - 1, -len(evidence) :]
        weighted[0::2] = np.rint(by_column * weight)
        weighted[1::2] = np.rint((by_column[1:] + by_column[:-1]) * (weight / 2))
    rows[0, 0] = 0  # an empty slot
    return rows.reshape(-1, rows.shape[2])


def _frozen(words: Words) -> Words:
    """Read-only, as mapped files are, so that each kernel is compiled just once."""
    view = words.view()
    view.flags.writeable = False
    return view
