"""Where the parts of a timeline and of a chart go, in per cent of their SVG's size."""

import math
from datetime import date, datetime, tzinfo
from itertools import pairwise
from typing import Any, NamedTuple

from search.streams.reports import Line, periods
from search.streams.spans import Span

HOURS_IN_A_LANE = 4
NARROWEST = 0.12  # so that a jingle or a short outage can be seen
MOST_GRID_STEPS = 4
MOST_LABELS = 7
BAR_SHARE = 0.72


class Block(NamedTuple):
    x: float
    width: float
    of: Any = None


class Lane(NamedTuple):
    hours: list[Block]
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
    starts = [periods.at(day, zone, hour) for hour in range(0, 24, HOURS_IN_A_LANE)]
    found = []
    for start, end in pairwise([*starts, periods.at(day + periods.DAY, zone)]):
        lane = Span.between(start, end)
        hours = [(_hour_from(each), each) for each in periods.starts(lane, zone, "hour")]
        parts = (hours, [(span, None) for span in heard], marks)
        found.append(Lane(*(_blocks(part, lane) for part in parts)))
    return found


def _hour_from(start: datetime) -> Span:
    return Span(start.timestamp(), start.timestamp() + 3600)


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
