"""Hours, days and months as people count them, where a day can have 23 or 25 hours."""

import math
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cache
from typing import Literal
from zoneinfo import available_timezones

from search.spans import Span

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


def named(today: date) -> dict[str, tuple[date, date]]:
    """The first and last days of the usual periods. A week begins on Monday."""
    week, month = today - today.weekday() * DAY, today.replace(day=1)
    return {
        "today": (today, today),
        "7_days": (today - 6 * DAY, today),
        "last_week": (week - 7 * DAY, week - DAY),
        "this_month": (month, today),
        "last_month": ((month - DAY).replace(day=1), month - DAY),
        "this_year": (month.replace(month=1), today),
    }


def is_repeated(moment: datetime) -> bool:
    """Whether the clocks of its zone show this time twice."""
    return moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()


def starts(span: Span, zone: tzinfo, unit: Unit) -> list[datetime]:
    """Where each hour, day or month that `span` touches begins."""
    if unit == "hour":
        first = datetime.fromtimestamp(int(span.start), zone).replace(minute=0, second=0)
        hours = range(int(first.timestamp()), math.ceil(span.end), 3600) if span.length_s else ()
        return [datetime.fromtimestamp(each, zone) for each in hours]
    day, found = datetime.fromtimestamp(span.start, zone).date(), []
    if unit == "month":
        day = day.replace(day=1)
    while span.length_s and (start := at(day, zone)).timestamp() < span.end:
        found.append(start)
        day = day + DAY if unit == "day" else (day + 31 * DAY).replace(day=1)
    return found
