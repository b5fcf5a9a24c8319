"""Stretches of time. On the wall clock they are seconds since 1970, in any time zone."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple


def instant(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


class Span(NamedTuple):
    start: float
    end: float

    @classmethod
    def between(cls, start: datetime, end: datetime) -> "Span":
        return cls(start.timestamp(), end.timestamp())

    @property
    def instants(self) -> tuple[datetime, datetime]:
        return instant(self.start), instant(self.end)

    @property
    def length_s(self) -> float:
        return max(self.end - self.start, 0)

    def moved(self, by_s: float) -> "Span":
        return Span(self.start + by_s, self.end + by_s)

    def widened(self, by_s: float) -> "Span":
        return Span(self.start - by_s, self.end + by_s)

    def within(self, other: "Span") -> "Span":
        return Span(max(self.start, other.start), min(self.end, other.end))

    def shared_s(self, other: "Span") -> float:
        return self.within(other).length_s

    def without(self, others: Iterable["Span"]) -> list["Span"]:
        parts, start = [], self.start
        for other in sorted(others):
            if other.length_s:
                parts.append(Span(start, min(other.start, self.end)))
                start = max(start, other.end)
        return [part for part in [*parts, Span(start, self.end)] if part.length_s]


def joined(spans: Iterable[Span], across_s: float) -> list[Span]:
    """In order, with those that overlap or are no further apart than this as one."""
    found: list[Span] = []
    for span in sorted(spans):
        if found and span.start - found[-1].end <= across_s:
            span = Span(found[-1].start, max(span.end, found.pop().end))
        found.append(span)
    return found
