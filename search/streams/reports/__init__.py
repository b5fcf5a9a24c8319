"""Plays and airtime in a period, and how much of that period was heard: see docs/streams.md."""

import time
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from django.db.models import Count, Max, QuerySet, Sum

from search.models import Play, Stream
from search.streams import coverage
from search.streams.reports import periods
from search.streams.spans import Span

GROUPINGS = ("track", "stream", "day")
SUMS = {"count": Count("pk"), "airtime_s": Sum("duration_s", default=0.0)}


@dataclass
class Line:
    subject: Any  # a track's latest play, a stream, or the start of an hour, day or month
    plays: int
    airtime_s: float
    # None for a time that has not come yet.
    share_heard: float | None


class Report:
    """A play counts, with all of its length, where it began. So every grouping has the same sum."""

    def __init__(
        self, streams: Iterable[Stream], span: Span, zone: tzinfo, track: int | None = None
    ) -> None:
        self.streams, self.span, self.zone = list(streams), span, zone
        start, end = span.instants
        self.plays: QuerySet[Play] = Play.objects.filter(
            stream__in=self.streams, started_at__gte=start, started_at__lt=end
        )
        if track is not None:
            self.plays = self.plays.filter(track_key=track)
        self._now = time.time()

    def by(self, grouping: str) -> list[Line]:
        return {"track": self.by_track, "stream": self.by_stream, "day": self.by_day}[grouping]()

    @cached_property
    def total(self) -> Line:
        sums = self.plays.aggregate(**SUMS)
        return Line(None, sums["count"], sums["airtime_s"], self.share_heard(self.streams))

    def by_track(self) -> list[Line]:
        groups = self.plays.values_list("track_key").annotate(**SUMS, latest=Max("pk"))
        rows: list[Any] = list(groups.order_by("track_key"))
        plays = Play.objects.select_related("stream", "track").defer("track__waveform")
        latest = plays.in_bulk([pk for *_, pk in rows])
        return _most_played_first(
            Line(latest[pk], count, airtime_s, self.total.share_heard)
            for _, count, airtime_s, pk in rows
            if pk in latest  # unless it has just been withdrawn
        )

    def by_stream(self) -> list[Line]:
        """With those that played nothing, since it matters whether they were heard."""
        groups = self.plays.values_list("stream").annotate(**SUMS).order_by()
        sums = {stream_id: (count, airtime_s) for stream_id, count, airtime_s in groups}
        return _most_played_first(
            Line(stream, *sums.get(stream.pk, (0, 0.0)), self.share_heard([stream]))
            for stream in self.streams
        )

    def by_day(self) -> list[Line]:
        return self.by_time("day")

    def by_time(self, unit: periods.Unit) -> list[Line]:
        starts = periods.starts(self.span, self.zone, unit)
        edges = [self.span.start, *(each.timestamp() for each in starts[1:]), self.span.end]
        shares = self._shares(self.streams, edges)
        lines = [Line(start, 0, 0.0, share) for start, share in zip(starts, shares, strict=False)]
        rows = self.plays.order_by().values_list("started_at", "duration_s")
        for started_at, duration_s in rows.iterator():
            line = lines[bisect_right(edges, started_at.timestamp(), 1, len(lines)) - 1]
            line.plays += 1
            line.airtime_s += duration_s
        return lines

    def share_heard(self, streams: Sequence[Stream]) -> float | None:
        return self._shares(streams, self.span)[0]

    @cached_property
    def heard(self) -> dict[int, list[Span]]:
        return coverage.heard(self.streams, self.span)

    def _shares(self, streams: Sequence[Stream], edges: Sequence[float]) -> list[float | None]:
        """Between each two edges, how much of these streams' time so far was heard."""
        heard_s, passed_s = np.zeros(len(edges)), np.zeros(len(edges))
        for stream in streams:
            passed_s += np.minimum(edges, coverage.due_until(stream, self._now)) - edges[0]
            heard_s += _lengths_until(self.heard[stream.pk], edges)
        return [
            min(round(float(heard / passed), 6), 1.0) if passed > 0 else None
            for heard, passed in zip(np.diff(heard_s), np.diff(passed_s), strict=True)
        ]


def _most_played_first(lines: Iterable[Line]) -> list[Line]:
    return sorted(lines, key=lambda line: (-line.plays, -line.airtime_s))


def _lengths_until(spans: list[Span], edges: Sequence[float]) -> np.ndarray:
    """How many seconds of these spans, which are in order, lie before each edge."""
    if not spans:
        return np.zeros(len(edges))
    sums = np.cumsum([0, *(span.length_s for span in spans)])
    return np.interp(edges, np.ravel(spans), np.ravel(list(pairwise(sums))))
