"""Every path along which a part of a file follows the reference.

Probes start far apart and close in, so a long unbroken stretch is followed once, from the first.
Later probes start another path only where no path fits as well as they do.
"""

from collections.abc import Iterator

import numpy as np

from search.align import probing
from search.align.probing import PROBE_S, Place, Probe
from search.align.tracking import LEAST_LOCK_SCORE, PROVING_HITS, Path, Tracker

CLOSEST_PROBES_S = 4
# A probe's cost grows with the reference's length. So does this spacing, to keep the time linear.
PROBES_PER_REFERENCE = 900
ROUNDS = (32, 8, 2, 1)  # every so many probes
LEAST_SIMILARITY = 0.1
NEARLY_AS_SIMILAR = 0.85
BETTER_BY = 1.1
HEARD_WITHIN_S = 2.5
SAME_PLACE_S = 0.2
# The places of a round are tried best first, until this many in a row have led nowhere.
MOST_FAILURES = 24


def find_paths(tracker: Tracker) -> list[Path]:
    paths: list[Path] = []
    for times in _rounds(tracker):
        probes = [Probe(file_s, _speeds(paths, file_s)) for file_s in times]
        found = probing.best_places(tracker.file, tracker.reference, probes, tracker.tick)
        failures = 0
        for places in sorted(found, key=lambda places: -places[0].similarity):
            if failures >= MOST_FAILURES:
                break
            if rivals := _worth_trying(tracker, places, paths):
                path = _best_path(tracker, rivals)
                paths += [path] if path else []
                failures = 0 if path and len(path.file_s) > PROVING_HITS else failures + 1
    return paths


def _rounds(tracker: Tracker) -> Iterator[list[int]]:
    start_s, end_s = tracker.span
    spacing_s = max(CLOSEST_PROBES_S, round(tracker.reference.duration_s / PROBES_PER_REFERENCE))
    margin_s = min(PROBE_S / 4, (end_s - start_s) / 2)
    left = set(range(round(start_s + margin_s), round(end_s - margin_s) + 1, spacing_s))
    times = sorted(left)
    for every in ROUNDS:
        chosen = left & set(times[every // 2 :: every])
        left -= chosen
        yield sorted(chosen)


def _known(paths: list[Path], file_s: float) -> list[Place]:
    return [place for path in paths if (place := path.place_at(file_s, HEARD_WITHIN_S))]


def _speeds(paths: list[Path], file_s: float) -> tuple[float, ...]:
    known = _known(paths, file_s)
    return (float(np.median([place.speed for place in known])),) if known else probing.SPEEDS


def _worth_trying(tracker: Tracker, places: list[Place], paths: list[Path]) -> list[Place]:
    known = _known(paths, places[0].file_s)
    fits = [probing.similarity_at(tracker.file, tracker.reference, each) for each in known]
    least = max(LEAST_SIMILARITY, NEARLY_AS_SIMILAR * places[0].similarity)
    return [
        place
        for place in places
        if place.similarity >= max(least, BETTER_BY * max(fits, default=0))
        and all(abs(place.reference_s - each.reference_s) > SAME_PLACE_S for each in known)
    ]


def _best_path(tracker: Tracker, places: list[Place]) -> Path | None:
    score, start = max(map(tracker.lock, places))
    if score < LEAST_LOCK_SCORE:
        return None
    path = tracker.follow(start, score)
    return path if len(path.file_s) > 1 else None
