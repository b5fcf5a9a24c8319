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
from django.db.models import Count, Sum

from library.errors import Refusal
from search.models import Play, Stream
from search.models.streams import CUT_SHORT
from search.spans import Span
from search.streams import coverage
from search.streams.reports import periods
from search.streams.reports.selection import Selection, artist_key, latest_by_track

GROUPINGS = ("track", "artist", "stream", "day", "hour", "hour_of_day")
SUMS = {
    "plays": Count("pk"),
    "cut_short": Count("pk", filter=CUT_SHORT),
    "airtime_s": Sum("duration_s", default=0.0),
}
MOST_DAYS_BY_HOUR = 3 * 366


@dataclass
class Line:
    # A track's latest play, an artist, a stream, an hour of the day, or the start of a time.
    subject: Any
    plays: int = 0
    cut_short: int = 0  # of those plays
    airtime_s: float = 0.0
    heard_s: float = 0.0
    monitored_s: float = 0.0

    @property
    def share_heard(self) -> float | None:
        """None for a time that has not come yet, or in which no stream was monitored."""
        return min(round(self.heard_s / self.monitored_s, 6), 1.0) if self.monitored_s else None

    def add_plays(self, other: "Line") -> None:
        self.plays += other.plays
        self.cut_short += other.cut_short
        self.airtime_s += other.airtime_s


class Report:
    """A play counts, with all of its length, where it began. So every grouping has the same sum."""

    def __init__(
        self, streams: Iterable[Stream], span: Span, zone: tzinfo, selection: Selection
    ) -> None:
        self.streams, self.span, self.zone = list(streams), span, zone
        start, end = span.instants
        plays = Play.objects.filter(
            stream__in=self.streams, started_at__gte=start, started_at__lt=end
        )
        self.plays = selection.narrow(plays).with_covered_s()
        self._now = time.time()

    def by(self, grouping: str) -> list[Line]:
        if grouping in ("day", "hour"):
            return self.by_time("day" if grouping == "day" else "hour")
        return list(getattr(self, f"by_{grouping}")())

    @cached_property
    def total(self) -> Line:
        return Line(None, **self.plays.aggregate(**SUMS), **self._times(self.streams, self.span)[0])

    def by_track(self) -> list[Line]:
        latest, times = latest_by_track(self.plays), self._times(self.streams, self.span)[0]
        return _most_played_first(
            Line(latest[key], **sums, **times)
            for key, sums in self._sums_by("track_key").items()
            if key in latest  # unless its first play has only just begun
        )

    def by_artist(self) -> list[Line]:
        """Each is spelt as on their most played track."""
        lines: dict[str, Line] = {}
        for track in self.by_track():
            times = {"heard_s": track.heard_s, "monitored_s": track.monitored_s}
            first = Line(track.subject.details["artist"], 0, 0, **times)
            lines.setdefault(artist_key(track.subject), first).add_plays(track)
        return _most_played_first(lines.values())

    def by_stream(self) -> list[Line]:
        """With those that played nothing, since it matters whether they were heard."""
        sums = self._sums_by("stream")
        return _most_played_first(
            Line(stream, **sums.get(stream.pk, {}), **self._times([stream], self.span)[0])
            for stream in self.streams
        )

    def by_hour_of_day(self) -> list[Line]:
        lines = [Line(hour) for hour in range(24)]
        for hour in self.by_time("hour"):
            line = lines[hour.subject.hour]
            line.add_plays(hour)
            line.heard_s += hour.heard_s
            line.monitored_s += hour.monitored_s
        return lines

    def by_time(self, unit: periods.Unit) -> list[Line]:
        if unit == "hour" and self.span.length_s > MOST_DAYS_BY_HOUR * periods.DAY.total_seconds():
            raise Refusal("period_too_long", "Choose three years or less for a report by hour.")
        starts = periods.starts(self.span, self.zone, unit)
        edges = [self.span.start, *(each.timestamp() for each in starts[1:]), self.span.end]
        times = self._times(self.streams, edges)
        lines = [Line(start, **each) for start, each in zip(starts, times, strict=False)]
        rows = self.plays.annotate(is_short=CUT_SHORT).order_by()
        for at, is_short, duration_s in rows.values_list("started_at", "is_short", "duration_s"):
            line = lines[bisect_right(edges, at.timestamp(), 1, len(lines)) - 1]
            line.add_plays(Line(None, 1, bool(is_short), duration_s))
        return lines

    def monitored(self, stream: Stream) -> Span:
        """The part of the period that this stream's share heard is a share of."""
        return coverage.monitored(stream, self._now).within(self.span)

    @cached_property
    def heard(self) -> dict[int, list[Span]]:
        return coverage.heard(self.streams, self.span)

    def _sums_by(self, column: str) -> dict[int, dict[str, Any]]:
        rows: Iterable[Any] = self.plays.values(column).annotate(**SUMS).order_by(column)
        return {row[column]: {name: row[name] for name in SUMS} for row in rows}

    def _times(self, streams: Sequence[Stream], edges: Sequence[float]) -> list[dict[str, Any]]:
        """Between each two edges, for how long these streams were monitored, and heard."""
        heard_s, monitored_s = np.zeros(len(edges)), np.zeros(len(edges))
        for stream in streams:
            if (monitored := self.monitored(stream)).length_s:
                monitored_s += np.clip(edges, *monitored) - monitored.start
                heard_s += _lengths_until(self.heard[stream.pk], edges)
        return [
            {"heard_s": float(heard), "monitored_s": float(monitored)}
            for heard, monitored in zip(np.diff(heard_s), np.diff(monitored_s), strict=True)
        ]


def _most_played_first(lines: Iterable[Line]) -> list[Line]:
    return sorted(lines, key=lambda line: (-line.plays, -line.airtime_s))


def _lengths_until(spans: list[Span], edges: Sequence[float]) -> np.ndarray:
    """How many seconds of these spans, which are in order, lie before each edge."""
    if not spans:
        return np.zeros(len(edges))
    sums = np.cumsum([0, *(span.length_s for span in spans)])
    return np.interp(edges, np.ravel(spans), np.ravel(list(pairwise(sums))))
