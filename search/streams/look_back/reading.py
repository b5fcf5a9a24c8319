"""The kept peaks of a stretch of a stream."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np

from search.engine import parameters as p
from search.engine.types import PEAK, StoredPeaks
from search.models import KeptPeaks
from search.spans import Span
from search.streams import steady
from search.streams.look_back.packing import unpack

LONGEST_ROW = timedelta(seconds=601)  # Earlier releases made them this long.


class Aired(NamedTuple):
    """Peaks on a steady clock, with ticks that count from the start of the span asked for."""

    peaks: StoredPeaks
    starts: list[float]  # of the rows, on that clock
    slips_s: list[float]

    def on_the_wall(self, steady_instant: float) -> float:
        row = max(int(np.searchsorted(self.starts, steady_instant, "right")) - 1, 0)
        return steady_instant - self.slips_s[row]


class Row(NamedTuple):
    span: Span
    peaks: StoredPeaks  # Their ticks count from the span's start.


def rows_in(stream_id: int, span: Span) -> list[Row]:
    """In order."""
    start, end = span.instants
    rows = KeptPeaks.objects.filter(
        stream=stream_id, started_at__range=(start - LONGEST_ROW, end), ended_at__gt=start
    )
    columns = rows.order_by("started_at").values_list("started_at", "ended_at", "peaks")
    return [Row(Span.between(*times), unpack(packed)) for *times, packed in columns]


def end_to_end(rows: list[Row], span: Span) -> Aired:
    """The steady clock is the wall's in the middle of the span."""
    slips_s = steady.slips_s([row.span for row in rows], (span.start + span.end) / 2)
    starts = [row.span.start + slip_s for row, slip_s in zip(rows, slips_s, strict=True)]
    # Records are slow to concatenate, so they are joined as plain words.
    words, ticks, next_tick = [np.zeros(0, np.uint64)], [np.zeros(0, np.int64)], 0
    for start, row in zip(starts, rows, strict=True):
        own = row.peaks["tick"].astype(np.int64) + round((start - span.start) / p.TICK_S)
        # Rows overlap where some sound was heard twice.
        first, stop = own.searchsorted([next_tick, round(span.length_s / p.TICK_S)])
        if first < stop:
            words.append(row.peaks[first:stop].view(np.uint64))
            ticks.append(own[first:stop])
            next_tick = own[stop - 1]
    peaks = np.concatenate(words).view(PEAK)
    peaks["tick"] = np.concatenate(ticks)
    return Aired(peaks, starts, slips_s)
