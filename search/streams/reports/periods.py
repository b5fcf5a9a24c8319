"""Hours, days and months as people count them, where a day can have 23 or 25 hours."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cache
from typing import Literal
from zoneinfo import available_timezones

from search.streams.spans import Span

Unit = Literal["hour", "day", "month"]

FIRST_DAY, LAST_DAY = date(2000, 1, 1), date(2099, 12, 31)
DAY = timedelta(days=1)


@cache
def zone_names() -> frozenset[str]:
    return frozenset(available_timezones() - {"Factory", "localtime"})


def at(day: date, zone: tzinfo, hour: int = 0) -> datetime:
    """An hour that the clocks skip gives the instant at which they do."""
    return datetime.combine(day, time(hour), zone).astimezone(UTC).astimezone(zone)


def of_days(first: date, last: date, zone: tzinfo) -> Span:
    return Span.between(at(first, zone), at(last + DAY, zone))


def starts(span: Span, zone: tzinfo, unit: Unit) -> list[datetime]:
    """Where each hour, day or month that `span` touches begins. Hours count from its start."""
    if unit == "hour":
        hours = range(int(span.start), int(span.end), 3600)
        return [datetime.fromtimestamp(each, zone) for each in hours]
    day, found = datetime.fromtimestamp(span.start, zone).date(), []
    if unit == "month":
        day = day.replace(day=1)
    while span.length_s and (start := at(day, zone)).timestamp() < span.end:
        found.append(start)
        day = day + DAY if unit == "day" else (day + 31 * DAY).replace(day=1)
    return found
