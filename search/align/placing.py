"""Putting every file on the reference's clock, directly or through files that are already on it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from search.align import curves, edges
from search.align.choosing import NEAR_THE_END_S
from search.align.curves import Curve
from search.align.pairs import ROOM_DELAY_S, shared_stretches
from search.align.progress import Report
from search.align.results import Alignment, Span, uncovered
from search.align.signals import Signal

SHORTEST_HOLE_S = 5
SHORTEST_STRETCH_S = 0.5
CONTEXT_S = 20  # A hole is searched with this much of what is placed on each side.
JOINED_WITHIN_S = 1.0
WHOLE_SHARE, DOUBTFUL_SHARE = 0.9, 0.6  # of a file's sound
FIRST_GUIDES_SHARE = 0.8  # of the time that is left
EVIDENCE_SCALE = 3.0
MOST_CONFIDENCE = 0.999


@dataclass(eq=False)
class Placement:
    name: str
    signal: Signal
    curves: list[Curve] = field(default_factory=list)
    evidence: float = 0.0
    confidence: float = 0.0
    through: list[str] = field(default_factory=list)
    is_copy: bool = False
    # The recordings that placed it. Its own ends are judged against theirs.
    guides: list["Placement"] = field(default_factory=list)

    def holes(self) -> list[Span]:
        whole = 0.0, self.signal.duration_s
        spans = [curve.span for curve in self.curves]
        return uncovered(whole, spans, SHORTEST_HOLE_S) if spans else [whole]

    def as_alignment(self) -> Alignment:
        stretches = [curves.simplified(curve).as_stretch() for curve in self.curves]
        confidence = round(self.confidence, 3)
        return Alignment(self.name, self.signal.duration_s, confidence, stretches, self.through)


def place(reference: Placement, others: list[Placement], report: Report) -> list[Placement]:
    """The file that is best placed so far becomes the next guide for what the rest still lack."""
    whole = np.array([0, reference.signal.duration_s])
    reference.curves, reference.confidence = [Curve(whole, whole)], 1.0
    files, waiting = list(others), list(range(len(others)))
    guide, done = reference, 0.0
    while waiting:
        share = (1 - done) * FIRST_GUIDES_SHARE / len(waiting)
        for number in waiting:
            files[number] = _improved(files[number], guide, reference, partial(report, done))
            done += share
        best = max(waiting, key=lambda number: _standing(files[number], reference))
        if not (guide := files[best]).curves:
            break
        waiting.remove(best)
        guide.curves = _continued(guide, reference)
    return files


def _standing(file: Placement, reference: Placement) -> tuple[bool, float]:
    """Whether nearly all of it has a place, and the evidence for that."""
    return _share(file, _continued(file, reference)) > WHOLE_SHARE, file.evidence


def _share(file: Placement, placed: list[Curve]) -> float:
    all_s = file.signal.sound_s(0, file.signal.duration_s)
    return sum(file.signal.sound_s(*curve.span) for curve in placed) / (all_s or 1)


def _improved(
    file: Placement, guide: Placement, reference: Placement, tick: Callable[[], None]
) -> Placement:
    if file.curves and _share(file, file.curves) < DOUBTFUL_SHARE:
        # What it has may be only a chorus that the reference holds too.
        afresh = _improved(Placement(file.name, file.signal), guide, reference, tick)
        is_whole, evidence = _standing(afresh, reference)
        if is_whole and (True, evidence) > _standing(file, reference) and _differ(file, afresh):
            return afresh
    for hole in file.holes():
        _fill(file, hole, guide, guide is reference, tick)
    return file


def _differ(file: Placement, other: Placement) -> bool:
    return any(
        min(abs(each.at(curve.file_s[0]) - curve.reference_s[0]) for each in other.curves)
        > JOINED_WITHIN_S
        for curve in file.curves
    )


def _fill(
    file: Placement, hole: Span, guide: Placement, is_reference: bool, tick: Callable[[], None]
) -> None:
    span = max(hole[0] - CONTEXT_S, 0), min(hole[1] + CONTEXT_S, file.signal.duration_s)
    evidence = 0.0
    for shared in shared_stretches(file.signal, guide.signal, span, tick):
        for onward in guide.curves:
            curve = _composed(shared.curve, onward)
            if curve and _insert(file, curve, hole):
                evidence += shared.evidence
                file.is_copy |= shared.is_copy
    if evidence:
        file.evidence += evidence
        confidence = min(1 - np.exp(-evidence / EVIDENCE_SCALE), MOST_CONFIDENCE, guide.confidence)
        file.confidence = max(file.confidence, float(confidence))
        if guide not in file.guides:
            file.guides.append(guide)
            file.through += [] if is_reference else [guide.name]


def _composed(to_guide: Curve, onward: Curve) -> Curve | None:
    back = to_guide.inverse()
    start_s, end_s = max(back.span[0], onward.span[0]), min(back.span[1], onward.span[1])
    if end_s - start_s < SHORTEST_STRETCH_S:
        return None
    guide_s = np.union1d(back.over(start_s, end_s).file_s, onward.over(start_s, end_s).file_s)
    return Curve(back.at(guide_s), onward.at(guide_s))


def _insert(file: Placement, curve: Curve, hole: Span) -> bool:
    """Add the part that lies in the hole. If it continues a neighbour, the two become one."""
    start_s, end_s = max(curve.span[0], hole[0]), min(curve.span[1], hole[1])
    if end_s - start_s < SHORTEST_STRETCH_S:
        return False
    curve = curve.over(start_s, end_s)
    before = [each for each in file.curves if each.span[0] < start_s]
    after = file.curves[len(before) :]
    # Between two parts from the same guide, a step is a cut.
    step_before = _step(before[-1], curve) if before and before[-1].span[1] == hole[0] else None
    step_after = _step(curve, after[0]) if after and after[0].span[0] == hole[1] else None
    # The neighbours stay where they are. This part moves to meet them.
    shifts = [(start_s, -step_before)] if step_before is not None else []
    shifts += [(end_s, step_after)] if step_after is not None else []
    if shifts:
        curve = Curve(
            curve.file_s, curve.reference_s + np.interp(curve.file_s, *np.array(shifts).T)
        )
    if step_before is not None:
        curve = before.pop().then(curve)
    if step_after is not None:
        curve = curve.then(after.pop(0))
    file.curves = [*before, curve, *after]
    return True


def _step(earlier: Curve, later: Curve) -> float | None:
    """How far the later one lies ahead of the earlier, if it only continues that."""
    step_s = float(later.reference_s[0] - earlier.at(later.span[0]))
    is_next = later.span[0] - earlier.span[1] < JOINED_WITHIN_S
    return step_s if is_next and abs(step_s) < ROOM_DELAY_S else None


def _continued(file: Placement, reference: Placement) -> list[Curve]:
    """With the file's head and tail too, where no recording has anything to say against that."""
    if not file.curves:
        return []
    heard = [curve.reference_s[[0, -1]] for guide in file.guides for curve in guide.curves]
    limits_s = float(np.min(heard)), float(np.max(heard))
    continued = list(file.curves)
    for end, outward, edge_s in ((0, -1, 0.0), (-1, 1, file.signal.duration_s)):
        curve = continued[end]
        start_s, end_s = sorted([curve.span[end], edge_s])
        overhang_s = outward * (curve.at(edge_s) - limits_s[end])
        if file.is_copy and len(continued) > 1 and overhang_s > JOINED_WITHIN_S:
            continue  # An edit may begin or end with anything.
        left_s = outward * (limits_s[end] - curve.reference_s[end])
        is_at_the_limit = left_s < (JOINED_WITHIN_S if file.is_copy else NEAR_THE_END_S)
        is_in_reference = 0 <= curve.reference_s[end] <= reference.signal.duration_s
        if (
            is_at_the_limit
            or end_s - start_s < JOINED_WITHIN_S
            or (
                is_in_reference
                and edges.is_quiet(file.signal, reference.signal, curve, (start_s, end_s))
            )
        ):
            continued[end] = curve.over(min(start_s, curve.span[0]), max(end_s, curve.span[1]))
    return continued
