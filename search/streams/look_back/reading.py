"""The kept peaks of a stretch of a stream."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np
from django.db.models import QuerySet

from search.engine import parameters as p
from search.engine.types import PEAK, StoredPeaks
from search.models import KeptPeaks
from search.streams import steady
from search.streams.look_back.packing import unpack
from search.streams.spans import Span

LONGEST_ROW = timedelta(seconds=601)  # Earlier releases made them this long.


class Aired(NamedTuple):
    """Peaks on a steady clock, with ticks that count from the start of the span asked for."""

    peaks: StoredPeaks
    starts: list[float]  # of the rows, on that clock
    slips_s: list[float]

    def on_the_wall(self, steady_instant: float) -> float:
        row = max(int(np.searchsorted(self.starts, steady_instant, "right")) - 1, 0)
        return steady_instant - self.slips_s[row]


def rows_in(stream_id: int, span: Span) -> QuerySet[KeptPeaks]:
    start, end = span.instants
    rows = KeptPeaks.objects.filter(stream=stream_id, ended_at__gt=start)
    return rows.filter(started_at__range=(start - LONGEST_ROW, end)).order_by("started_at")


def aired_in(stream_id: int, span: Span) -> Aired:
    """The steady clock is the wall's in the middle of the span."""
    rows = list(rows_in(stream_id, span).values_list("started_at", "ended_at", "peaks"))
    parts = [Span.between(started_at, ended_at) for started_at, ended_at, _ in rows]
    slips_s = steady.slips_s(parts, (span.start + span.end) / 2)
    starts = [part.start + slip_s for part, slip_s in zip(parts, slips_s, strict=True)]
    kept, next_tick = [np.zeros(0, np.uint64)], 0
    for start, (*_, packed) in zip(starts, rows, strict=True):
        peaks = unpack(packed)
        ticks = peaks["tick"].astype(np.int64) + round((start - span.start) / p.TICK_S)
        # Rows overlap where some sound was heard twice.
        first, stop = ticks.searchsorted([next_tick, span.length_s / p.TICK_S])
        if first < stop:
            peaks["tick"], next_tick = ticks, ticks[stop - 1]
            kept.append(peaks[first:stop].view(np.uint64))  # Records are slow to concatenate.
    return Aired(np.concatenate(kept).view(PEAK), starts, slips_s)


def is_unbroken(stream_id: int, span: Span) -> bool:
    rows = rows_in(stream_id, span).values_list("started_at", "ended_at")
    return steady.covers([Span.between(*row) for row in rows], span)
