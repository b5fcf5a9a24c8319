"""Where the parts of a timeline and of a chart go, in per cent of their SVG's size."""

import math
from datetime import date, tzinfo
from itertools import pairwise, starmap
from typing import Any, NamedTuple

from search.spans import Span, instant
from search.streams.reports import Line, periods

HOUR_S = 3600
MOST_LANES = 6
NARROWEST = 0.12  # so that a jingle or a short outage can be seen
MOST_GRID_STEPS = 4
MOST_LABELS = 7
BAR_SHARE = 0.72


class Block(NamedTuple):
    x: float
    width: float
    of: Any = None


class Lane(NamedTuple):
    ticks: list[Block]
    heard: list[Block]
    marks: list[Block]


class Bar(NamedTuple):
    line: Line
    slot: Block
    x: float
    width: float
    y: float
    height: float
    middle: float
    is_labelled: bool


class Chart(NamedTuple):
    bars: list[Bar]
    grid: list[tuple[float, int]]  # each line's y, and its number of plays


def lanes(day: date, zone: tzinfo, heard: list[Span], marks: list[tuple[Span, Any]]) -> list[Lane]:
    found = []
    for lane in _lane_spans(day, zone, [*heard, *(span for span, _ in marks)]):
        step_s = HOUR_S if lane.length_s > HOUR_S else HOUR_S // 4
        ticks = [
            (Span(at, at + step_s), instant(at))
            for at in range(int(lane.start), int(lane.end), step_s)
        ]
        parts = (ticks, [(span, None) for span in heard], marks)
        found.append(Lane(*(_blocks(part, lane) for part in parts)))
    return found


def _lane_spans(day: date, zone: tzinfo, shown: list[Span]) -> list[Span]:
    """From the first hour with anything in it to the last, at the largest scale that fits."""
    if not shown:
        return []
    whole = Span(min(span.start for span in shown), max(span.end for span in shown))
    for hours in range(1, 24 // MOST_LANES + 1):
        starts = [periods.at(day, zone, hour) for hour in range(0, 24, hours)]
        edges = pairwise([*starts, periods.at(day + periods.DAY, zone)])
        spans = [span for span in starmap(Span.between, edges) if span.shared_s(whole)]
        if len(spans) <= MOST_LANES:
            break
    return spans


def _blocks(marks: list[tuple[Span, Any]], lane: Span) -> list[Block]:
    blocks = []
    for span, of in marks:
        if (part := span.within(lane)).length_s:
            x, width = (100 * s / lane.length_s for s in (part.start - lane.start, part.length_s))
            blocks.append(Block(round(x, 3), round(max(width, NARROWEST), 3), of))
    return blocks


def chart(lines: list[Line]) -> Chart:
    most = max([1, *(line.plays for line in lines)])
    step = _round_step(most / MOST_GRID_STEPS)
    top = step * math.ceil(most / step)
    slot, label_every = 100 / max(len(lines), 1), math.ceil(len(lines) / MOST_LABELS)
    bars = []
    for number, line in enumerate(lines):
        height, middle = 100 * line.plays / top, (number + 0.5) * slot
        box = (middle - slot * BAR_SHARE / 2, slot * BAR_SHARE, 100 - height, height, middle)
        x, width, y, height, middle = (round(each, 3) for each in box)
        whole = Block(round(number * slot, 3), round(slot, 3))
        bars.append(Bar(line, whole, x, width, y, height, middle, number % label_every == 0))
    grid = [(round(100 - 100 * plays / top, 3), plays) for plays in range(0, top + 1, step)]
    return Chart(bars, grid)


def _round_step(least: float) -> int:
    power = 10 ** max(math.floor(math.log10(least)), 0)
    return next(power * each for each in (1, 2, 5, 10) if power * each >= least)
