"""The ways to nominate, cheapest first. A search goes on only while nothing is confirmed."""

from collections.abc import Sequence
from dataclasses import replace

from search.engine.nominate import Pass
from search.engine.nominate.by_chroma import LARGEST_SCANNED_S, ChromaScan
from search.engine.nominate.by_pairs import PairVotes
from search.engine.nominate.by_sketch import LARGEST_SKETCHED_S, SketchScan
from search.engine.nominate.by_triples import TripleVotes
from search.engine.query import Query


def _factors(step: float, most: float) -> list[float]:
    """1 - most to 1 + most, without 1, nearest first."""
    return [1 + sign * n * step for n in range(1, round(most / step) + 1) for sign in (1, -1)]


LONG_CLIP_S = 15
SKETCHED_SHARE = 0.8  # if the sketch scan hears this much of a clip, DENSE adds next to nothing

SPARSE = PairVotes(
    ranks=15,
    pairs_per_peak=3,
    slack=0.1,
    most_pairs=600,
    budget=300_000,
    nominees=24,
    least_share=0.2,
)
DENSE = PairVotes(
    ranks=32, pairs_per_peak=12, slack=0.2, most_pairs=5000, budget=1_500_000, nominees=120
)
WARPED = TripleVotes(
    ranks=24, partners=7, slack=0.15, most_triples=1000, budget=1_000_000, nominees=30
)
DRIFTED = PairVotes(
    warps=tuple((speed, speed) for speed in _factors(0.004, 0.012)),
    ranks=24,
    pairs_per_peak=8,
    slack=0.15,
    most_pairs=2000,
    budget=900_000,
    nominees=60,
    reach_frames=300,
)
SKETCH = SketchScan()
CHROMA = (ChromaScan((1.0,)), ChromaScan(tuple(_factors(0.02, 0.12))))

QUICK = (SPARSE, DENSE, WARPED)
LANDMARK = (*QUICK, DRIFTED, SKETCH)
AUTO = (*QUICK, DRIFTED, CHROMA[0], SKETCH, CHROMA[1])
BY_METHOD: dict[str, tuple[Pass, ...]] = {
    "auto": AUTO,
    "landmark": LANDMARK,
    "chroma": tuple(replace(scan, alone=True) for scan in CHROMA),
}


def in_order(passes: Sequence[Pass], query: Query, library_s: float = 0) -> list[Pass]:
    """Those that are worth their time, for this clip and a library of this size."""
    is_long, is_scanned = query.duration_s >= LONG_CLIP_S, library_s <= LARGEST_SCANNED_S
    is_sketched = SKETCH in passes and library_s <= LARGEST_SKETCHED_S
    is_worth: dict[Pass, bool] = {
        DRIFTED: is_long,
        DENSE: not is_sketched or SKETCHED_SHARE * query.frames > SKETCH.most_frames,
        SKETCH: is_sketched,
        CHROMA[0]: is_scanned or is_long,
        CHROMA[1]: is_scanned,
    }
    return [how for how in passes if is_worth.get(how, True)]
