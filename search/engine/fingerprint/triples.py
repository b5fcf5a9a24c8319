"""Hashes of three peaks, which can be found at any speed, tempo and pitch.

  | interval to the lower partner: 8 | to the upper: 8 | rhythm: 4 | height: 8 | span: 4 |

The numbers are bits. A warp changes neither the intervals nor the rhythm, which is the ratio of the
two time gaps. The height is the peaks' mean pitch, and the span is the sum of the gaps. Comparing
these two with the query's gives its warp. Intervals count from 1, so the hashes below FIRST_TRIPLE
are free for the pairs.
"""

from typing import NamedTuple

import numpy as np

from search.engine import parameters as p
from search.engine.fingerprint.pairs import pair_up
from search.engine.fingerprint.peaks import bins_of, frames_of
from search.engine.types import Floats, Ints, StoredPeaks, Words

INTERVAL_BITS, RHYTHM_BITS, HEIGHT_BITS, SPAN_BITS = 8, 4, 8, 4
UNISON = 2 ** (INTERVAL_BITS - 1)


class Triples(NamedTuple):
    """Positions in an array of peaks: each first one, and its partners in order of frequency."""

    first: Ints
    lower: Ints
    upper: Ints


class Shapes(NamedTuple):
    """The fields of each triple's hash, before they are rounded."""

    to_lower: Floats
    to_upper: Floats
    rhythm: Floats
    height: Floats
    span: Floats


def triple_up(peaks: StoredPeaks, partners: int, reach: int) -> Triples:
    """Combine each peak with every two of its partners."""
    gaps = (p.TRIPLE_SHORTEST_GAP_FRAMES, p.TRIPLE_LONGEST_GAP_FRAMES)
    first, second = pair_up(peaks, partners, reach, gaps)
    earlier = [np.flatnonzero(first[:-step] == first[step:]) for step in range(1, partners)]
    pair = np.concatenate(earlier)
    one = second[pair]
    other = second[pair + np.arange(1, partners).repeat([len(each) for each in earlier])]
    pitch = np.log(bins_of(peaks))
    apart = pitch[other] - pitch[one]
    lower = np.where(apart > 0, one, other)
    # Of two partners at nearly one frequency, noise would decide which is the lower.
    kept = np.abs(apart) >= p.NARROWEST_INTERVAL
    return Triples(first[pair[kept]], lower[kept], (one + other - lower)[kept])


def shapes(peaks: StoredPeaks, triples: Triples) -> Shapes:
    pitch, frames = np.log(bins_of(peaks) / p.LOW_BIN), frames_of(peaks)
    own, lower, upper = (pitch[each] for each in triples)
    to_lower, to_upper = (
        (frames[each] - frames[triples.first]).astype(np.float32) for each in triples[1:]
    )
    span = to_lower + to_upper
    return Shapes(
        (lower - own) / p.TRIPLE_INTERVAL_STEP + UNISON,
        (upper - own) / p.TRIPLE_INTERVAL_STEP + UNISON,
        to_lower / span * (2**RHYTHM_BITS - 2) + 1,  # equal gaps fall in the middle of a cell
        (own + lower + upper) / (3 * p.TRIPLE_HEIGHT_STEP),
        np.log(span / p.TRIPLE_SHORTEST_SPAN_FRAMES) / p.TRIPLE_SPAN_STEP,
    )


def pack(to_lower: Ints, to_upper: Ints, rhythm: Ints, height: Ints, span: Ints) -> Ints:
    unchanging = (to_lower << INTERVAL_BITS | to_upper) << RHYTHM_BITS | rhythm
    return (unchanging << HEIGHT_BITS | height) << SPAN_BITS | span


def stored_triples(peaks: StoredPeaks) -> tuple[Words, Words]:
    """The hashes of a recording's triples, and the frame at which each begins."""
    peaks = peaks[peaks["rank"] < p.TRIPLE_RANKS]
    triples = triple_up(peaks, p.TRIPLE_PARTNERS, reach=2 * p.TRIPLE_RANKS)
    cells = [np.rint(values).astype(np.int64) for values in shapes(peaks, triples)]
    *_, height, span = cells
    kept = (span >= 0) & (span < 2**SPAN_BITS) & (height >= 0) & (height < 2**HEIGHT_BITS)
    frames = np.rint(frames_of(peaks))[triples.first[kept]]
    return pack(*cells)[kept].astype(np.uint32), frames.astype(np.uint32)
