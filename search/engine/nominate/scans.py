"""Try every offset of every recording, for clips whose hashes did not survive."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from search.engine import parameters as p
from search.engine.arrays import largest, run_starts
from search.engine.fingerprint.chroma import chroma_bits, pitch_classes
from search.engine.kernels import scanning
from search.engine.nominate import Harmony, Nomination
from search.engine.query import Query
from search.engine.types import ChromaBlock, Index, Ints, Place, Words

WORDS_AT_ONCE = 2**19
TRIAL_S = 0.5  # a scan runs this long before its pace is believed
GROUP = 32  # of this many neighbouring offsets, only the best is kept
SKETCH_QUERY_FRAMES = 256
EVIDENCE_SCALE = 16  # to whole numbers, which add several times faster
SHORTEST_FOR_CHROMA_S = 8
FEWEST_CHROMA_WORDS = 4
# A scan's time grows with the library. Up to this size, the dearest takes a third of a second.
LARGEST_SCANNED_S = 100 * 3600
HITS_PER_NOMINEE = 4  # the best hits are often repeats within one recording
# These words of the clip are tried at every other offset, and all of it at this share of those.
SAMPLED_WORDS, CLOSER_SHARE, FEWEST_CLOSER = 24, 0.002, 200
QUANTILE_STRIDE = 31

# From a stretch of a block's words: some positions in it, and their scores.
Scorer = Callable[[ChromaBlock, int, int, float], tuple[Ints, NDArray]]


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
                found.append((hit.score / len(clip), Harmony(place, clip, hit.bits[: len(clip)])))
        best: dict[int, Harmony] = {}
        for _, harmony in sorted(found, key=lambda each: -each[0]):
            best.setdefault(harmony.place.recording, harmony)
        harmonies = list(best.values())[: self.nominees]
        # In a larger library chroma still finds the place, but needs the peaks to rule out chance.
        alone = self.alone and index.seconds() <= LARGEST_SCANNED_S
        return Nomination((), harmonies, cut_short, len(self.speeds), alone)


def scan_sketches(
    query: Query, index: Index, count: int, deadline: float
) -> tuple[list[Place], bool]:
    """Sum the query's evidence at the sketched peaks, as confirmation does, at every offset."""
    first = max(query.frames - SKETCH_QUERY_FRAMES, 0) // 2
    rows = _rows(query.evidence[first : first + SKETCH_QUERY_FRAMES])
    width = rows.shape[1]

    def scores(block: ChromaBlock, start: int, stop: int, floor: float) -> tuple[Ints, NDArray]:
        slots = block.sketch[start : stop + width // 4 + 8].view("<u2")
        sums = np.zeros(2 * len(slots) + scanning.SKETCH_MARGIN + 1 + width, np.int16)
        scanning.sum_rows(slots, len(slots), rows, width, sums)
        sums = sums[scanning.SKETCH_MARGIN - 2 + width :][: 4 * (stop - start)]
        at = _above(sums, max(floor, _quantile(sums, 8 * count)))
        return at, sums[at]

    found = _scan(index, scores, p.CHROMA_HOP_FRAMES, count, deadline)
    places = [Place(hit.recording, hit.position + query.middle - first) for hit in found.hits]
    return places, found.cut_short


def scan_chroma(clip: Words, index: Index, count: int, deadline: float) -> Scan:
    """The offsets at which the fewest chroma bits differ. They change slowly, so a sample tells."""
    steps = np.linspace(0, (len(clip) - 1) // 2, SAMPLED_WORDS).round().astype(np.int64)
    words = clip[2 * steps]

    def scores(block: ChromaBlock, start: int, stop: int, _floor: float) -> tuple[Ints, NDArray]:
        bits = block.bits[start : stop + len(clip) - 1]
        last = len(bits) - len(clip)
        sums = np.empty(max(last // 2 + 1, 0), np.uint32)
        scanning.sample_differences(bits[::2].copy(), len(sums), words, steps, len(words), sums)
        agreement = np.negative(sums.view(np.int32), out=sums.view(np.int32))
        closer = max(round(CLOSER_SHARE * len(sums)), FEWEST_CLOSER)
        at = 2 * _above(agreement, _quantile(agreement, closer))
        differing = np.empty(len(at), np.int64)
        scanning.least_differences(bits, last, clip, len(clip), at, len(at), differing)
        return at, -differing

    return _scan(index, scores, 1, count, deadline)


def _scan(index: Index, scores: Scorer, steps_per_word: int, count: int, deadline: float) -> Scan:
    """A scan that cannot finish by the deadline gives up early, and leaves its time to others."""
    hits: list[Hit] = []
    words, done, began = index.seconds() / p.CHROMA_HOP_S, 0, time.monotonic()
    for block in index.chroma():
        starts, lengths = block.starts * steps_per_word, block.lengths * steps_per_word
        for start in range(0, len(block.bits), WORDS_AT_ONCE):
            spent_s = time.monotonic() - began
            needed_s = spent_s * (max(words / done, 1) if done and spent_s > TRIAL_S else 1)
            if began + needed_s > deadline:
                return Scan([], True)
            stop = min(start + WORDS_AT_ONCE, len(block.bits))
            floor = hits[-1].score if len(hits) == count else -np.inf
            at, values = _best_of_groups(*scores(block, start, stop, floor), floor)
            done += stop - start
            positions = at + start * steps_per_word
            owners = starts.searchsorted(positions, "right") - 1
            positions -= starts[owners]
            live = np.flatnonzero((owners >= 0) & (positions < lengths[owners]))
            best = live[largest(values[live], count)]
            columns = (values[best], block.recordings[owners[best]], positions[best])
            bits = (block.bits[start + n // steps_per_word :] for n in at[best])
            hits += map(Hit, *(column.tolist() for column in columns), bits)
            hits = sorted(hits, key=lambda hit: -hit.score)[:count]
    return Scan(hits, False)


def _quantile(values: NDArray, count: int) -> float:
    """A value that about `count` of them exceed."""
    sample, rank = values[::QUANTILE_STRIDE], count // QUANTILE_STRIDE + 1
    return float(np.partition(sample, -rank)[-rank]) - 1 if len(sample) > rank else -np.inf


def _above(values: NDArray, floor: float) -> Ints:
    return np.flatnonzero(values > int(floor)) if floor > -np.inf else np.arange(len(values))


def _best_of_groups(at: Ints, values: NDArray, floor: float) -> tuple[Ints, NDArray]:
    at, values = at[values > floor], values[values > floor]
    order = np.lexsort((-values, at // GROUP))
    best = order[run_starts(at[order] // GROUP)]
    return at[best], values[best]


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
