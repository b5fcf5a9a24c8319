"""The ways to nominate, cheapest first. A search goes on only while nothing is confirmed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from search.engine import parameters as p
from search.engine.chroma import chroma_bits, pitch_classes
from search.engine.query import Query
from search.engine.scans import scan_chroma, scan_sketches
from search.engine.types import Index, Words
from search.engine.votes import Effort, Place, cast_votes, count_votes


def _factors(step: float, most: float = 0.12) -> list[float]:
    """1 - most to 1 + most, without 1, nearest first."""
    return [1 + sign * n * step for n in range(1, round(most / step) + 1) for sign in (1, -1)]


LONG_CLIP_S = 15
SMALL_LIBRARY_S = 20 * 3600
AS_IS = ((1.0, 1.0),)
DRIFTS = tuple((f, f) for f in _factors(0.004, 0.012))
SPEEDS = tuple((f, f) for f in _factors(0.008))
ONE_CHANGE = (
    *((f, f) for f in _factors(0.01)),
    *((f, 1.0) for f in _factors(0.015)),
    *((1.0, f) for f in _factors(0.01)),
)
TWO_CHANGES = tuple((tempo, pitch) for tempo in _factors(0.03) for pitch in _factors(0.01))

SPARSE = Effort(15, 3, 0.1, AS_IS, nominees=24, budget=300_000, most_pairs=600)
DENSE = Effort(32, 12, 0.2, AS_IS, nominees=120, budget=2_000_000, most_pairs=5000)
QUIET = replace(DENSE, quiet=True, most_pairs=2500)
DRIFTED = Effort(24, 8, 0.15, DRIFTS, 60, 900_000, most_pairs=2000, reach_frames=300)
WARPED = Effort(15, 4, 0.1, ONE_CHANGE, 100, 800_000, most_pairs=300, reach_frames=160)
SPEEDS_DENSE = Effort(28, 10, 0.15, SPEEDS, 120, 1_500_000, most_pairs=900, reach_frames=200)
TWICE_WARPED = Effort(12, 4, 0.1, TWO_CHANGES, 100, 1_500_000, most_pairs=140, reach_frames=100)


@dataclass(frozen=True)
class SketchScan:
    nominees: int = 150


@dataclass(frozen=True)
class ChromaScan:
    speeds: tuple[float, ...]
    nominees: int = 4
    alone: bool = False  # as the only method: for any length, and with no help from the peaks


Pass = Effort | SketchScan | ChromaScan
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


def nominate(
    query: Query, index: Index, how: Effort | SketchScan, deadline: float
) -> tuple[list[Place], bool]:
    """The places worth confirming, and whether a budget cut the search for them short."""
    if isinstance(how, SketchScan):
        return scan_sketches(query, index, how.nominees, deadline)
    votes, cut_short = cast_votes(query, index, how, deadline)
    # The true place has more rivals in a larger library.
    nominees = round(how.nominees * max(index.seconds() / SMALL_LIBRARY_S, 1) ** 0.25)
    return count_votes(votes, replace(how, nominees=nominees)), cut_short


@dataclass(frozen=True)
class ChromaNominee:
    place: Place
    clip: Words
    stored: Words

    @property
    def differing_share(self) -> float:
        return float(np.bitwise_count(self.clip ^ self.stored).mean()) / 32


def nominate_by_chroma(
    query: Query, index: Index, how: ChromaScan, deadline: float
) -> tuple[list[ChromaNominee], bool]:
    """The best place in each of the best recordings, best first."""
    nominees, cut_short = [], False
    for speed in how.speeds:
        clip = chroma_bits(pitch_classes(query.magnitude, speed))
        if len(clip) < 4 or cut_short:
            break
        hits, cut_short = scan_chroma(clip, index, 4 * how.nominees, deadline)
        for hit in hits:
            middle = hit.position * p.CHROMA_HOP_FRAMES + query.middle * speed
            place = Place(hit.recording, middle, speed, speed)
            nominees.append(ChromaNominee(place, clip, hit.bits[: len(clip)]))
    best: dict[int, ChromaNominee] = {}
    for nominee in sorted(nominees, key=lambda nominee: nominee.differing_share):
        best.setdefault(nominee.place.recording, nominee)
    return list(best.values())[: how.nominees], cut_short
