"""Choosing the later peaks that each peak is hashed with."""

import numpy as np
from numpy.typing import NDArray

from search.engine.kernels.calling import kernel
from search.engine.parameters import NARROWEST_INTERVAL, WIDEST_INTERVAL
from search.engine.types import Floats, Ints

NEAR_FRAMES = 12  # a partner this much later costs twice as much as a simultaneous one
UNFIT = 1e30


@kernel(
    lambda a: {
        "frames": a.peaks,
        "pitch": a.peaks,
        "weakness": a.peaks,
        "costs": a.reach,
        "firsts": a.anchors * a.reach,
        "seconds": a.anchors * a.reach,
    }
)
def choose_partners(
    frames: NDArray[np.float64],
    pitch: Floats,
    weakness: Floats,
    peaks: int,
    anchors: int,
    per_peak: int,
    reach: int,
    shortest_gap: float,
    longest_gap: float,
    costs: Floats,
    firsts: Ints,
    seconds: Ints,
) -> int:
    """Pair each of the first `anchors` peaks with `per_peak` of the `reach` that follow it.

    Strong and near partners cost least, and are chosen first. Partners of equal cost are all taken.
    Returns the number of pairs.
    """
    pairs = 0
    for first in range(anchors):
        ahead = min(reach, peaks - first - 1)
        for step in range(ahead):
            second = first + 1 + step
            gap = np.float32(frames[second] - frames[first])
            interval = abs(pitch[second] - pitch[first])
            fits = (interval >= np.float32(NARROWEST_INTERVAL)) & (gap >= np.float32(shortest_gap))
            fits &= (interval <= np.float32(WIDEST_INTERVAL)) & (gap <= np.float32(longest_gap))
            cost = weakness[second] * (gap + np.float32(NEAR_FRAMES))
            costs[step] = cost if fits else np.float32(UNFIT)
        dearest = np.float32(-1)
        taken = 0
        while taken < per_peak:
            cheapest = np.float32(UNFIT)
            for step in range(ahead):
                cheapest = min(cheapest, costs[step] if costs[step] > dearest else cheapest)
            if cheapest == np.float32(UNFIT):
                break
            dearest = cheapest
            for step in range(ahead):
                taken += costs[step] == dearest
        for step in range(ahead):
            firsts[pairs], seconds[pairs] = first, first + 1 + step
            pairs += costs[step] <= dearest
    return pairs
