"""The instant at which each file starts."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from library.errors import Refusal
from search.models import LogFile
from search.spans import Span
from search.streams.logs import names
from search.streams.logs.names import Reading
from search.streams.reports.periods import FIRST_DAY, LAST_DAY

# A logger closes a file, and opens the next, within this time.
FOLLOWS_S = 5
CLOSED_WITHIN_S = 120


class Named(NamedTuple):
    name: str  # its path below the folder
    stamp: datetime | None


class Start(NamedTuple):
    at: datetime
    or_at: datetime | None = None  # if the clocks showed that time twice


def starts(
    files: Sequence[Named],
    zone: tzinfo,
    name_format: str = "",
    parents: tuple[str, ...] = (),
    option: str = "--name-format",
) -> list[Start | Refusal]:
    """`parents` are the names of the folder and those above it. Messages name `option`."""
    found = [
        names.by_format(name, parents, name_format)
        if name_format
        else names.readings(name, parents)
        for name, _ in files
    ]
    # One file of the 13th tells the order of day and month for all.
    orders = [{each.order for each in own} for own in found if own and own[0].order[:2] != "Ym"]
    agreed = set.intersection(*orders) if orders else set()
    results: list[Start | Refusal] = []
    for file, own in zip(files, found, strict=True):
        own = [each for each in own if each.order in agreed] or own
        try:
            results.append(_in_zone(_chosen(own, file.stamp, name_format, option), zone))
        except Refusal as refusal:
            results.append(refusal)
    return results


def _chosen(own: list[Reading], stamp: datetime | None, name_format: str, option: str) -> Reading:
    """The name's time, unless the stamp is the same time more exactly, or all there is."""
    own = list({each.time: each for each in own}.values())
    if stamp and len(own) != 1:
        return Reading(stamp, 1)
    if len(own) > 1:
        ways = [f"'{each.name_format}' for {each.time.day} {each.time:%B %Y}" for each in own]
        raise Refusal(
            "ambiguous_date", f"Its date is ambiguous. Give {option} {' or '.join(ways)}."
        )
    if not own and name_format and not names.gives_date(name_format):
        advice = "Include the folders that give them, as in '%Y/%m/%d/%H%M'."
        raise Refusal("no_time", f"No year or no day is in {option} '{name_format}'. {advice}")
    if not own and name_format:
        raise Refusal("no_time", f"Its path does not fit {option} '{name_format}'.")
    if not own:
        advice = f"Give their spelling as {option}, such as 'Radio_%Y%m%d_%H%M'."
        raise Refusal("no_time", f"No date and time could be read from its name. {advice}")
    (reading,) = own
    if (
        stamp
        and 0 <= (stamp - reading.time.replace(tzinfo=None)).total_seconds() < reading.precision_s
    ):
        return reading._replace(time=stamp.replace(tzinfo=reading.time.tzinfo))
    return reading


def _in_zone(reading: Reading, zone: tzinfo) -> Start:
    time = reading.time
    if not FIRST_DAY <= time.date() <= LAST_DAY:
        years = f"{FIRST_DAY.year} to {LAST_DAY.year}"
        raise Refusal("no_time", f"Its date reads {time.date()}, and reports cover {years}.")
    if time.tzinfo:
        return Start(time.astimezone(UTC))
    both = [time.replace(tzinfo=zone, fold=fold) for fold in (0, 1)]
    if reading.zone_name and not (both := [at for at in both if at.tzname() == reading.zone_name]):
        reason = f"Its name says {reading.zone_name}, which was not the time in {zone} then."
        raise Refusal("wrong_zone", f"{reason} Give the logger's time zone.")
    both = [at for at in both if at.utcoffset() == reading.possible_offset] or both
    first, last = (each.astimezone(UTC) for each in (both[0], both[-1]))
    if first <= last:
        return Start(first, last if last > first else None)
    # A file that was opened as the clocks went forward may be named by the old time.
    if (first - timedelta(seconds=FOLLOWS_S)).astimezone(zone).utcoffset() == both[0].utcoffset():
        return Start(first)
    reason = f"The clocks of {zone} skipped {time:%H:%M} on {time.date()}."
    raise Refusal("wrong_zone", f"{reason} Give the logger's time zone, such as UTC.")


def settle(unsure: Iterable[LogFile], sure: Iterable[Span]) -> dict[LogFile, Span]:
    """Where each file of the hour that comes twice lies. `sure` are the files around it."""
    # A logger adds something to the second file of a name.
    ways = {file: _both_ways(file) for file in sorted(unsure, key=lambda f: (len(f.name), f.name))}
    settled: dict[LogFile, Span] = {}
    around = list(sure)
    while ways:
        file, span = _surest(ways, [*around, *settled.values()])
        settled[file] = span
        del ways[file]
    return settled


def _both_ways(file: LogFile) -> tuple[Span, Span]:
    assert file.or_started_at
    first = Span(0, file.duration_s or 0).moved(file.started_at.timestamp())
    return first, first.moved((file.or_started_at - file.started_at).total_seconds())


def _surest(ways: dict[LogFile, tuple[Span, Span]], placed: list[Span]) -> tuple[LogFile, Span]:
    """The file for which there is the best evidence, and its place."""

    def is_free(span: Span) -> bool:
        return not any(_is_same(span.start, other.start) for other in placed)

    free = [(file, span) for file, both in ways.items() for span in both if is_free(span)]
    tests = (
        lambda file, span: -FOLLOWS_S < file.modified_ns / 1e9 - span.end < CLOSED_WITHIN_S,
        lambda file, span: any(_is_same(other.end, span.start) for other in placed),
        lambda file, span: any(_is_same(span.end, other.start) for other in placed),
        # Another file goes on from it after the change.
        lambda file, span: any(
            other != file and span == ways[file][0] and _is_same(span.end, second.start)
            for other, (_, second) in ways.items()
        ),
        lambda file, span: True,
    )
    passing = (each for test in tests for each in free if test(*each))
    return next(passing, None) or next((file, first) for file, (first, _) in ways.items())


def _is_same(one: float, other: float) -> bool:
    return abs(one - other) < FOLLOWS_S
