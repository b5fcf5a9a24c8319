"""The stretches that a part of one file shares with another recording."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise

import numpy as np

from search.align import choosing, curves, edges, steps
from search.align.curves import Curve
from search.align.reflections import on_one_reflection
from search.align.results import Span
from search.align.searching import find_paths
from search.align.signals import Signal
from search.align.tracking import Path, Tracker

LOCAL_SPEED_HITS, LOCAL_SPEED_OVER_S = 8, 4
# Two paths are one if the first, continued, meets the second within a room's delays and this.
ROOM_DELAY_S = 0.06
SPEED_WANDER, LONGEST_WANDER_S = 0.0015, 40
SHORTEST_CUT_S, SHORTEST_CUT_IN_A_ROOM_S = 0.001, 0.015
FAINT_SCORE, LONG_HITS, HEARD_SHARE = 15, 60, 0.6
SILENT_BELOW_USUAL = 10 ** (-50 / 10)
ABUTTING_S = 0.3


@dataclass(frozen=True)
class Shared:
    curve: Curve
    evidence: float
    is_copy: bool


def shared_stretches(
    file: Signal, reference: Signal, span: Span, tick: Callable[[], None]
) -> list[Shared]:
    """In the file's order. Each ends where the reference is last heard."""
    groups: list[list[Path]] = []
    tracker = Tracker(file, reference, span, tick)
    chosen = choosing.choose(find_paths(tracker), span, reference.duration_s)
    for path in on_one_reflection(chosen):
        if groups and _goes_on(file, reference, groups[-1][-1], path):
            groups[-1].append(path)
        else:
            groups.append([path])
    parts: list[Path] = []
    for path in map(Path.joined, groups):
        shortest_cut_s = SHORTEST_CUT_S if path.is_copy else SHORTEST_CUT_IN_A_ROOM_S
        parts += map(tracker.measured_again, steps.without_steps(path, shortest_cut_s))
    believed = [path for path in parts if _is_believed(file, reference, path, parts, span)]
    found = [_stretch(file, reference, path, span) for path in on_one_reflection(believed)]
    return _without_overlaps(found)


def _is_believed(
    file: Signal, reference: Signal, path: Path, paths: list[Path], span: Span
) -> bool:
    """Two pieces that share a drum loop or a stem also match, faintly and here and there.

    A faint recording of the event itself matches wherever both have sound, and is no copy
    elsewhere.
    """
    if np.median(path.scores) >= FAINT_SCORE or len(path.file_s) >= LONG_HITS:
        return True
    offset_s = path.reference_s[0] - path.file_s[0]
    start_s, end_s = max(span[0], -offset_s), min(span[1], reference.duration_s - offset_s)
    heard_s = sum(np.ptp(each.file_s.clip(start_s, end_s)) + 1 for each in paths)
    curve = Curve(path.file_s, path.reference_s)
    sound_s = edges.sounding_s(file, reference, curve, (start_s, end_s), SILENT_BELOW_USUAL)
    return heard_s >= HEARD_SHARE * sound_s and not any(each.is_copy for each in paths)


def _goes_on(file: Signal, reference: Signal, earlier: Path, later: Path) -> bool:
    """Whether the recorder ran on while the reference was not heard."""
    start_s, end_s = pause = float(earlier.file_s[-1]), float(later.file_s[0])
    near = earlier.part(slice(-LOCAL_SPEED_HITS, None)), later.part(slice(LOCAL_SPEED_HITS))
    speed = np.mean([np.median(np.diff(each.reference_s) / np.diff(each.file_s)) for each in near])
    miss_s = abs(later.reference_s[0] - earlier.reference_s[-1] - speed * (end_s - start_s))
    if miss_s > ROOM_DELAY_S + SPEED_WANDER * min(end_s - start_s, LONGEST_WANDER_S):
        return False
    if earlier.is_copy and later.is_copy:  # An editor may have put something else there.
        return edges.is_quiet(file, reference, Curve(earlier.file_s, earlier.reference_s), pause)
    return True


def _stretch(file: Signal, reference: Signal, path: Path, span: Span) -> Shared:
    runs = [curves.smoothed(run.file_s, run.reference_s, run.scores) for run in path.runs()]
    curve = reduce(Curve.then, runs)
    curve = curves.straightened(curve) or curve
    start_s = max(edges.find(file, reference, curve, path, -1), span[0])
    end_s = min(edges.find(file, reference, curve, path, 1), span[1])
    if end_s - start_s < 1:
        start_s, end_s = curve.span
    curve = curves.simplified(curve.over(start_s, end_s, LOCAL_SPEED_OVER_S))
    return Shared(curve, float(choosing.evidence(path.scores).sum()), path.is_copy)


def _without_overlaps(found: list[Shared]) -> list[Shared]:
    """Where one stretch ends about as the next begins, the cut lies between the two."""
    spans = [list(each.curve.span) for each in found]
    for earlier, later in pairwise(spans):
        if later[0] - earlier[1] < ABUTTING_S:
            earlier[1] = later[0] = max((earlier[1] + later[0]) / 2, earlier[0])
    return [
        replace(each, curve=each.curve.over(start_s, end_s, LOCAL_SPEED_OVER_S))
        for each, (start_s, end_s) in zip(found, spans, strict=True)
        if end_s > start_s
    ]
