"""Compare the query's chroma bits with the library's, at every offset."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from search.engine import parameters as p
from search.engine.fingerprint.chroma import chroma_bits, pitch_classes
from search.engine.kernels import scanning
from search.engine.nominate import ChromaHit, Nomination
from search.engine.nominate.scans import ScanResult, highest, scan
from search.engine.query import Query
from search.engine.shards import Quota
from search.engine.types import ChromaBlock, Index, Ints, Place, Words

SHORTEST_FOR_CHROMA_S = 8
FEWEST_CHROMA_WORDS = 4
# In a library of up to this size, there is time to scan at every speed for any unknown clip.
LARGEST_SCANNED_S = 100 * 3600
HITS_PER_NOMINEE = 4  # the best hits are often repeats within one recording
# SAMPLED_WORDS of the clip are compared at every second offset. The whole clip is then compared at
# the best CLOSER_SHARE of those offsets, and at no fewer than FEWEST_CLOSER.
SAMPLED_WORDS, CLOSER_SHARE, FEWEST_CLOSER = 24, 0.002, 200


@dataclass(frozen=True)
class ChromaScan:
    speeds: tuple[float, ...]
    nominees: int = 4
    alone: bool = False  # chroma is the only method, so the peaks do not help to judge

    def nominate(self, query: Query, index: Index, deadline: float) -> Nomination:
        """The best place in each of the best recordings."""
        found, cut_short = [], False
        for speed in self.speeds:
            clip = chroma_bits(pitch_classes(query.magnitude, speed))
            if len(clip) < FEWEST_CHROMA_WORDS or cut_short:
                break
            hits, cut_short = scan_chroma(clip, index, HITS_PER_NOMINEE * self.nominees, deadline)
            for hit in hits:
                middle = hit.position * p.CHROMA_HOP_FRAMES + query.middle * speed
                place = Place(hit.recording, middle, speed, speed)
                found.append((hit.score / len(clip), ChromaHit(place, clip, hit.bits)))
        best: dict[int, ChromaHit] = {}
        for _, chroma_hit in sorted(found, key=lambda each: -each[0]):
            best.setdefault(chroma_hit.place.recording, chroma_hit)
        chroma_hits = list(best.values())[: self.nominees]
        # In a larger library chroma still finds the place, but needs the peaks to rule out chance.
        alone = self.alone and index.seconds() <= LARGEST_SCANNED_S
        return Nomination((), chroma_hits, cut_short, len(self.speeds), alone)


def scan_chroma(clip: Words, index: Index, count: int, deadline: float) -> ScanResult:
    """The offsets at which the fewest chroma bits differ."""
    steps = np.linspace(0, (len(clip) - 1) // 2, SAMPLED_WORDS).round().astype(np.int64)
    quota = Quota(count, count, index.seconds())
    return scan(index, partial(_scores, clip, steps), 1, quota, deadline, bits=len(clip))


def _scores(
    clip: Words, steps: Ints, block: ChromaBlock, start: int, stop: int
) -> tuple[Ints, Ints]:
    words, bits = clip[2 * steps], block.bits[start : stop + len(clip) - 1]
    last = len(bits) - len(clip)
    sums = np.empty(max(last // 2 + 1, 0), np.uint32)
    scanning.sample_differences(bits[::2].copy(), len(sums), words, steps, len(words), sums)
    agreement = np.negative(sums.view(np.int32), out=sums.view(np.int32))
    closer = max(round(CLOSER_SHARE * len(sums)), FEWEST_CLOSER)
    at = 2 * highest(agreement, closer)
    differing = np.empty(len(at), np.int64)
    scanning.least_differences(bits, last, clip, len(clip), at, len(at), differing)
    return at, -differing
