"""The ways to nominate, cheapest first. A search goes on only while nothing is confirmed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from search.engine.nominate import Pass
from search.engine.nominate.by_chroma import LARGEST_SCANNED_S, SHORTEST_FOR_CHROMA_S, ChromaScan
from search.engine.nominate.by_pairs import PairVotes
from search.engine.nominate.by_sketch import LARGEST_SKETCHED_S, SketchScan
from search.engine.nominate.by_triples import TripleVotes
from search.engine.parameters import FRAME_S
from search.engine.query import Query
from search.engine.shards import is_sharded
from search.engine.types import Index


def _factors(step: float, most: float) -> list[float]:
    """1 - most to 1 + most, without 1, nearest first."""
    return [1 + sign * n * step for n in range(1, round(most / step) + 1) for sign in (1, -1)]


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

LONG_CLIP_S = 15
# The sketch scan hears only the middle of a clip. If that is most of it, DENSE adds nothing.
MOSTLY_SKETCHED_S = SKETCH.most_frames * FRAME_S / 0.8


class Stage(NamedTuple):
    """A pass, and when it is worth its time."""

    name: str
    how: Pass
    shortest_clip_s: float = 0
    largest_library_s: float = math.inf
    is_quick: bool = False  # cheap enough for a caller who will soon ask again
    stands_in_for: Pass | None = None  # where that pass does not run, this one takes any clip


# A pass that stands twice runs once, if either row allows it.
STAGES = (
    Stage("sparse", SPARSE, is_quick=True),
    Stage("dense", DENSE, MOSTLY_SKETCHED_S, is_quick=True, stands_in_for=SKETCH),
    Stage("warped", WARPED, is_quick=True),
    Stage("drifted", DRIFTED, LONG_CLIP_S),
    Stage("chroma", CHROMA[0], SHORTEST_FOR_CHROMA_S, LARGEST_SCANNED_S),
    Stage("chroma", CHROMA[0], LONG_CLIP_S),
    Stage("sketch", SKETCH, 0, LARGEST_SKETCHED_S),
    Stage("chroma at other speeds", CHROMA[1], SHORTEST_FOR_CHROMA_S, LARGEST_SCANNED_S),
)

AUTO = tuple(dict.fromkeys(stage.how for stage in STAGES))
QUICK = tuple(stage.how for stage in STAGES if stage.is_quick)
LANDMARK = tuple(how for how in AUTO if how not in CHROMA)
BY_METHOD: dict[str, tuple[Pass, ...]] = {
    "auto": AUTO,
    "landmark": LANDMARK,
    "chroma": tuple(replace(scan, alone=True) for scan in CHROMA),
}


def plan(passes: Sequence[Pass], clip_s: float, library_s: float) -> list[Pass]:
    """Those of `passes` that are worth their time. One that the table lacks always is."""
    affordable = [s for s in STAGES if s.how in passes and library_s <= s.largest_library_s]
    running = [stage.how for stage in affordable if clip_s >= stage.shortest_clip_s]
    running += [s.how for s in affordable if s.stands_in_for not in (None, *running)]
    return [how for how in passes if how in running or how not in AUTO]


def planned_s(index: Index) -> float:
    """The library's size, for `plan`. Shards are scanned all at once, so no number is too many."""
    return min(index.seconds(), LARGEST_SKETCHED_S) if is_sharded(index) else index.seconds()


def in_order(passes: Sequence[Pass], query: Query, library_s: float = 0) -> list[Pass]:
    return plan(passes, query.duration_s, library_s)
