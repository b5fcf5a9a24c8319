"""The ways to nominate, cheapest first. A search goes on only while nothing is confirmed."""

from collections.abc import Sequence
from dataclasses import replace

from search.engine.nominate import Pass
from search.engine.nominate.scans import ChromaScan, SketchScan
from search.engine.nominate.votes import Effort
from search.engine.query import Query


def _factors(step: float, most: float = 0.12) -> list[float]:
    """1 - most to 1 + most, without 1, nearest first."""
    return [1 + sign * n * step for n in range(1, round(most / step) + 1) for sign in (1, -1)]


LONG_CLIP_S = 15
AS_IS = ((1.0, 1.0),)
DRIFTS = tuple((f, f) for f in _factors(0.004, 0.012))
SPEEDS = tuple((f, f) for f in _factors(0.008))
ONE_CHANGE = (
    *((f, f) for f in _factors(0.01)),
    *((f, 1.0) for f in _factors(0.015)),
    *((1.0, f) for f in _factors(0.01)),
)
TWO_CHANGES = tuple((tempo, pitch) for tempo in _factors(0.03) for pitch in _factors(0.01))

SPARSE = Effort(
    warps=AS_IS, ranks=15, pairs_per_peak=3, slack=0.1, most_pairs=600, budget=300_000, nominees=24
)
DENSE = Effort(
    warps=AS_IS,
    ranks=32,
    pairs_per_peak=12,
    slack=0.2,
    most_pairs=5000,
    budget=2_000_000,
    nominees=120,
)
QUIET = replace(DENSE, quiet=True, most_pairs=2500)
DRIFTED = Effort(
    warps=DRIFTS,
    ranks=24,
    pairs_per_peak=8,
    slack=0.15,
    most_pairs=2000,
    budget=900_000,
    nominees=60,
    reach_frames=300,
)
WARPED = Effort(
    warps=ONE_CHANGE,
    ranks=15,
    pairs_per_peak=4,
    slack=0.1,
    most_pairs=300,
    budget=800_000,
    nominees=100,
    reach_frames=160,
)
SPEEDS_DENSE = Effort(
    warps=SPEEDS,
    ranks=28,
    pairs_per_peak=10,
    slack=0.15,
    most_pairs=900,
    budget=1_500_000,
    nominees=120,
    reach_frames=200,
)
TWICE_WARPED = Effort(
    warps=TWO_CHANGES,
    ranks=12,
    pairs_per_peak=4,
    slack=0.1,
    most_pairs=140,
    budget=1_500_000,
    nominees=100,
    reach_frames=100,
)
CHROMA = (ChromaScan((1.0,)), ChromaScan(tuple(_factors(0.02))))
QUICK = (SPARSE, DENSE, WARPED)
LANDMARK = (*QUICK, QUIET, DRIFTED, SketchScan(), SPEEDS_DENSE, TWICE_WARPED)
AUTO = (*QUICK, QUIET, DRIFTED, CHROMA[0], SketchScan(), SPEEDS_DENSE, TWICE_WARPED, CHROMA[1])
BY_METHOD: dict[str, tuple[Pass, ...]] = {
    "auto": AUTO,
    "landmark": LANDMARK,
    "chroma": tuple(replace(scan, alone=True) for scan in CHROMA),
}


def in_order(passes: Sequence[Pass], query: Query) -> list[Pass]:
    """Over a long clip, a slight drift is likelier to have hidden the match than noise is."""
    early = (SPARSE, DRIFTED) if query.duration_s >= LONG_CLIP_S else ()
    return sorted(passes, key=lambda how: how not in early)
