"""Where exactly two sounds part. Peaks cannot tell: a note that dies away has none."""

import numpy as np
from numpy.typing import NDArray

from search.engine import parameters as p
from search.engine.types import Floats
from search.repeats.types import Link
from search.spans import Span

# For each frame, which of the narrow bands up to 1 kHz stand out from their surroundings.
Ripples = NDArray[np.uint64]
BANDS, BAND_BINS = 64, 2
LEAST_RIPPLE = 1e-3  # Digital silence has none.
REACH_FRAMES = round(1.5 / p.FRAME_S)
# Other sounds agree in half of the bands. The same sound goes on while this share agree.
GOES_ON_SHARE = 0.66


def ripples_of(level: Floats, around: Floats) -> Ripples:
    raised = level[:, : BANDS * BAND_BINS] - around[:, : BANDS * BAND_BINS]
    stands_out = raised[:, ::BAND_BINS] + raised[:, 1::BAND_BINS] > LEAST_RIPPLE
    return np.packbits(stands_out).view(np.uint64)


def with_exact_ends(link: Link, here: Ripples, there: Ripples) -> Link:
    shift = round(link.shift_s / p.FRAME_S)
    first, last = (round(seconds / p.FRAME_S) for seconds in link.here.span)
    inside = min(REACH_FRAMES, (last - first) // 3)
    ends = []
    for end, outwards in ((first, -1), (last, 1)):
        frames = end + outwards * np.arange(-inside, REACH_FRAMES)
        is_held = (frames >= max(0, -shift)) & (frames < min(len(here), len(there) - shift))
        own, other = here[frames[is_held]], there[frames[is_held] + shift]
        shares = np.where(own | other, 1 - np.bitwise_count(own ^ other) / BANDS, 0.5)
        reached = frames[is_held][np.cumsum(shares - GOES_ON_SHARE).argmax()]
        ends.append(float(reached + outwards) * p.FRAME_S)
    return link.over(Span(*ends))
