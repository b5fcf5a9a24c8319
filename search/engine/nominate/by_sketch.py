"""Score the query at every offset of the library, using the few peaks in the sketches.

It finds a clip in which noise has destroyed every hash. Cheap, rough sums pick the offsets that are
worth an exact sum.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from search.engine import parameters as p
from search.engine.arrays import sliding_mean
from search.engine.kernels import sketching
from search.engine.kernels.bits import VECTOR_BYTES
from search.engine.kernels.sketching import STEP_FRAMES, Table
from search.engine.nominate import Nomination
from search.engine.nominate.scans import highest, scan
from search.engine.nominate.votes import crowding
from search.engine.query import Query
from search.engine.shards import Quota
from search.engine.types import ChromaBlock, Floats, Index, Ints, Place

# Up to this size, a scan takes less than a second on two cores.
LARGEST_SKETCHED_S = 10_000 * 3600
WEIGHTS = np.array([1.0, 1.5], np.float32)[:, None, None]  # of a weak peak and a strong one
EXACT_SCALE = 16  # evidence is scaled to integers, which add several times faster
# Rough sums are scaled to this standard deviation, so that the best of them still fit in a byte.
ROUGH_SPREAD = 13
# A rough sum rounds the offset and each peak's time to a step, so its evidence is blurred to match.
BLUR_FRAMES = STEP_FRAMES - 1


@dataclass(frozen=True, kw_only=True)
class SketchScan:
    nominees: int = 150  # in a small library
    most_frames: int = 288  # of a longer query, only the middle is used
    exact_share: float = 0.0005  # the share of the offsets that get an exact sum
    fewest_exact: int = 4000

    def nominate(self, query: Query, index: Index, deadline: float) -> Nomination:
        first = max(query.frames - self.most_frames, 0) // 2
        evidence = query.evidence[first : first + self.most_frames]
        share = max(self.exact_share, self.fewest_exact * p.CHROMA_HOP_S / max(index.seconds(), 1))
        scores = _Scorer(evidence, share)
        quota = Quota(round(self.nominees * crowding(index)), self.nominees, index.seconds())
        hits, cut_short = scan(index, scores, STEP_FRAMES, quota, deadline, len(evidence))
        places = [Place(hit.recording, hit.position + query.middle - first) for hit in hits]
        return Nomination(places, cut_short=cut_short)


@dataclass
class _Scorer:
    evidence: Floats
    share: float  # of the offsets, to sum exactly

    def __call__(self, block: ChromaBlock, start: int, stop: int) -> tuple[Ints, Ints]:
        (rough_table, exact_table), frames = self._tables, len(self.evidence)
        # The words after `stop` hold the end of a query that begins before it.
        slots = block.sketch[start : stop + frames // STEP_FRAMES + 32].view("<u2")
        # A query may begin before the block does.
        early = (frames - 1) // STEP_FRAMES
        first_word = 0 if start else -early
        rough = _rough_sums(slots, rough_table)[early + first_word : early + stop - start]
        offsets = STEP_FRAMES * (highest(rough, round(self.share * len(rough)) + 1) + first_word)
        return _exact_sums(slots, exact_table, frames, offsets)

    @cached_property
    def _tables(self) -> tuple[Table, Table]:
        evidence = self.evidence.astype(np.float32, copy=False)
        return _rough_table(evidence), _exact_table(evidence)

    def __reduce__(self) -> tuple[type, tuple[np.ndarray, float]]:
        """Every worker of a cluster is sent this. The tables are far larger, and far coarser."""
        return _Scorer, (self.evidence.astype(np.float16), self.share)


def _rough_sums(slots: sketching.Slots, table: Table) -> Table:
    """A sum for each offset, starting where the query's last step meets the first slot."""
    groups, rest = divmod(len(slots), sketching.GROUP_SLOTS)
    width, starts = table.shape[1], np.empty(sketching.GROUP_SLOTS, np.int32)
    sums = np.zeros((groups + 1) * sketching.GROUP_STEPS + width, np.int8)
    sketching.sum_roughly(slots, groups, table, width, starts, sums)
    last = np.zeros(sketching.GROUP_SLOTS, np.uint16)
    last[:rest] = slots[len(slots) - rest :]
    sketching.sum_roughly(last, 1, table, width, starts, sums[groups * sketching.GROUP_STEPS :])
    return sums[sketching.LAG_STEPS :]


def _exact_sums(
    slots: sketching.Slots, table: Table, frames: int, offsets: Ints
) -> tuple[Ints, Ints]:
    room = np.empty(table.shape[1], np.int32), np.empty(sketching.NEAR_FRAMES, np.int16)
    best = np.empty_like(offsets)
    count = sketching.sum_exactly(slots, len(slots), table, frames, *room, offsets, len(best), best)
    return offsets[:count], best[:count]


def _rough_table(evidence: Floats) -> Table:
    blurred = sliding_mean(evidence, BLUR_FRAMES - 1, BLUR_FRAMES + 1)[::STEP_FRAMES]
    blurred[:, :-1] += blurred[:, 1:] / 3  # half of a row's peaks lie between two bins
    peaks = p.SKETCHED_RANKS * len(evidence) * p.FRAME_S
    scale = ROUGH_SPREAD / np.sqrt(peaks * (np.mean(blurred**2) + 0.01))
    width = -(-(len(blurred) + sketching.ROUGH_ZEROS) // VECTOR_BYTES) * VECTOR_BYTES
    return _table(blurred * np.float32(scale), sketching.KINDS // 2, width)


def _exact_table(evidence: Floats) -> Table:
    halves = np.empty((len(evidence), 2 * p.BINS - 1), np.float32)
    halves[:, 0::2] = evidence * EXACT_SCALE
    halves[:, 1::2] = (evidence[:, 1:] + evidence[:, :-1]) * (EXACT_SCALE / 2)
    return _table(halves, sketching.KINDS, len(evidence) + sketching.EXACT_ZEROS)


def _table(evidence: Floats, kinds: int, width: int) -> Table:
    table = np.zeros((1 + kinds, width), np.int8)
    steps, columns = evidence.shape
    weighted = np.rint(evidence * WEIGHTS).astype(np.int8)
    table[1:].reshape(2, -1, width)[:, :columns, :steps] = weighted[:, ::-1].mT
    table[1] = 0  # an empty slot
    return table
