"""The date and time in a file's name or folders, as loggers spell them."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone
from pathlib import PurePosixPath
from typing import NamedTuple

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# A year of two digits is taken only for a recent one, which is what tells it from a day.
RECENT_YEARS = 10
MOST_PARENTS = 3  # a year, a month and a day
DAY_S, HOUR_S, MINUTE_S = 86400, 3600, 60

_YEAR, _TWO, _NUMBER = r"((?:19|20)\d\d)", r"(\d\d)", r"(\d\d?)"
_NAME = rf"(?:{'|'.join(MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_GAP, _END = r"[-_. /]", r"(?!\d)"
_TIME_MAY_FOLLOW = r"(?=(?:\d\d){0,3}(?!\d)|\d{9}(?!\d))"


def _spellings(*rows: tuple[str, ...]) -> list[tuple[re.Pattern[str], list[str]]]:
    return [(re.compile(rf"(?<!\d){text}", re.I | re.A), orders) for text, *orders in rows]


# Each spelling's three groups, and the orders that they may be in, in strptime's letters.
FULL_DATES = _spellings(
    (rf"{_YEAR}{_GAP}{_NUMBER}(?:[-_ ]{_NAME})?{_GAP}{_NUMBER}{_END}", "Ymd"),
    (rf"{_YEAR}(?:/(?=\d{{4}}(?!\d)))?{_TWO}/?{_TWO}{_TIME_MAY_FOLLOW}", "Ymd"),
    *((rf"{_NUMBER}{gap}{_NUMBER}{gap}{_YEAR}{_END}", "dmY", "mdY") for gap in r"-_/"),
    (rf"{_NUMBER}[. ]{_NUMBER}[. ]{_YEAR}{_END}", "dmY", "mdY"),
    (rf"{_TWO}{_TWO}{_YEAR}{_TIME_MAY_FOLLOW}", "dmY", "mdY"),
    (rf"{_NUMBER}(?:st|nd|rd|th)?{_GAP}*({_NAME}),?{_GAP}*{_YEAR}{_END}", "dbY"),
    (rf"(?<![a-z])({_NAME}){_GAP}*{_NUMBER}(?:st|nd|rd|th)?,?{_GAP}+{_YEAR}{_END}", "bdY"),
    (rf"{_YEAR}{_GAP}*({_NAME}){_GAP}*{_NUMBER}{_END}", "Ybd"),
)
SHORT_DATES = _spellings(
    (rf"{_TWO}{_GAP}{_TWO}{_GAP}{_TWO}{_END}", "ymd", "dmy", "mdy"),
    (rf"{_TWO}{_TWO}{_TWO}{_TIME_MAY_FOLLOW}", "ymd", "dmy", "mdy"),
    (rf"{_TWO}{_GAP}?({_NAME}){_GAP}?{_TWO}{_END}", "dby", "ybd"),
)
SUFFIX = re.compile(r"\.\d?[a-z][a-z0-9]*$", re.I)
UNIX_TIME = re.compile(r"(?<!\d)(1[2-8]\d{8})(\d{3})?(?!\d)", re.A)
CLOCK = r"""
    (?P<H>\d\d|\d(?=[-_.:h]\d\d(?!\d)|h|[ _]?[ap]\.?m))
    (?: (?P<gap>[-_.:h/ ]?) (?P<M>[0-5]\d)
        (?: (?:(?P=gap)|m) (?P<S>[0-5]\d)
            (?: (?:[.,]|(?P=gap)) (?P<f>\d{2,3}|\d{6}|\d{1,9}(?=z|\+)) )? )?
    )? (?!\d|k(?:bps|bit|hz|b|)(?![a-z])) [hms]?  # "32k" is a bit rate
    (?: [-_ ]? (?P<p>[ap](?:\.[ ]?)?m) (?![a-z]) \.? )?
    (?: [-_ ]? \(? (?P<zone>UTC|GMT|CES?T|(?-i:Z|EES?T|BST|A?[ECMP][SD]T)) (?![a-z]) )?
    (?: [_ ]? (?P<offset> \+[01]\d(?:[-:_]?(?:00|30|45))?
        | -(?:0[1-9]|1[0-2]):?[03]0 (?![-:.]\d\d)
        | (?<=UTC|GMT) (?:\+\d|-(?:0?\d|1[0-2])) (?:[-:_](?:00|30|45))? (?![a-z]) ) (?!\d) )?
"""
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*"
NEXT_CLOCK = re.compile(rf"(?:[-_. /,@()\[\]]|at|{_WEEKDAY}|t|h)*{CLOCK}", re.I | re.A | re.X)
ANY_CLOCK = re.compile(rf"(?<![\d.]){CLOCK}", re.I | re.A | re.X)
OFFSET = re.compile(r"([-+])(\d\d?)\D?(\d\d)?")
RUN_ON = re.compile(r"\d{10}|\d{8}$", re.A)


class Reading(NamedTuple):
    time: datetime  # naive, unless the name gives its offset
    precision_s: float
    zone_name: str = ""  # such as CET
    order: str = ""  # of its date's parts
    name_format: str = ""  # one that gives this reading
    # In "0100-0500", the second number is either an offset from UTC or the time of the end.
    possible_offset: timedelta | None = None


def readings(name: str, parents: tuple[str, ...] = ()) -> list[Reading]:
    """Several if the date is ambiguous. The date may begin in `parents`, which lead to `name`."""
    text = SUFFIX.sub("", unicodedata.normalize("NFKC", name))
    if dates := _dates(text, FULL_DATES):
        # 2611200800 is 26 November 2008, or 08:00 on 20 November 2026.
        at = dates[0].found.start()
        if dates[0].order.endswith("Y") and RUN_ON.match(text, at):
            dates += [each for each in _dates(text, SHORT_DATES) if each.found.start() == at]
        return _with_time(text, dates)
    if unix := UNIX_TIME.search(text):
        return [Reading(datetime.fromtimestamp(float(f"{unix[1]}.{unix[2] or 0}"), UTC), 1)]
    above = "".join(f"{folder}/" for folder in parents[-MOST_PARENTS:])
    nearest = len(above) - len(parents[-1]) - 1 if parents else 0
    if (dates := _dates(above + text, FULL_DATES)) and dates[0].found.end() > nearest:
        return _with_time(above + text, dates)
    return _with_time(text, _dates(text, SHORT_DATES))


def by_format(name: str, parents: tuple[str, ...], name_format: str) -> list[Reading]:
    """The format may leave out the suffix, and the first folders."""
    path, formats = PurePosixPath(*parents, name), name_format.split("/")
    # strptime refuses a letter twice, and a name often repeats what its folders say.
    for count in range(len(formats), 0, -1):
        pattern, text = "/".join(formats[-count:]), "/".join(path.parts[-count:])
        for each in (text, SUFFIX.sub("", text)):
            with suppress(ValueError, re.error):
                time = datetime.strptime(each, pattern)
                if gives_date(pattern):
                    return [Reading(time, 1 if "%S" in pattern else MINUTE_S)]
    return []


def gives_date(name_format: str) -> bool:
    """Otherwise strptime would fill in the year 1900, or the first of the month."""
    letters = set(re.findall("%(.)", name_format))
    return bool(letters & set("YyGcx") and letters & set("djUWVcx"))


class _Date(NamedTuple):
    day: date
    order: str
    found: re.Match[str]


def _dates(text: str, spellings: list[tuple[re.Pattern[str], list[str]]]) -> list[_Date]:
    """The first date in the last name that holds a whole one, or else across the folders."""
    names = [each.span() for each in re.finditer("[^/]+", text)] if spellings is FULL_DATES else []
    for start, end in [*reversed(names), (0, len(text))]:
        dates = [
            _Date(day, order, found)
            for pattern, orders in spellings
            for at in range(start, end)
            if (found := pattern.match(text, at, end))
            for order in orders
            if (day := _day(dict(zip(order, found.groups(), strict=True))))
        ]
        if dates:
            first = min(each.found.start() for each in dates)
            return [each for each in dates if each.found.start() == first]
    return []


def _day(parts: dict[str, str]) -> date | None:
    year = int(parts["Y"]) if "Y" in parts else 2000 + int(parts["y"])
    if "y" in parts and not -1 <= date.today().year - year <= RECENT_YEARS:
        return None
    month = int(parts["m"]) if "m" in parts else MONTHS.index(parts["b"][:3].lower()) + 1
    try:
        return date(year, month, int(parts["d"]))
    except ValueError:
        return None


def _with_time(text: str, dates: list[_Date]) -> list[Reading]:
    return [reading for each in dates for reading in _on_that_day(text, each)]


def _on_that_day(text: str, on: _Date) -> Iterator[Reading]:
    midnight = datetime(on.day.year, on.day.month, on.day.day)
    fields = {on.found.span(number): letter for number, letter in enumerate(on.order, 1)}
    if clock := _clock(text, on.found):
        hour, minute, second = (int(clock[key] or 0) for key in "HMS")
        if clock["p"] and 1 <= hour <= 12:
            hour = hour % 12 + (12 if clock["p"][0] in "pP" else 0)
        seconds = second + float(f"0.{clock['f'] or 0}")
        time = midnight + timedelta(hours=hour, minutes=minute, seconds=seconds)
        fields |= {clock.span(key): key for key in "HMSfp" if clock[key]}
        fields |= {clock.span("H"): "I"} if clock["p"] else {}
        precision_s = 1 if clock["S"] else MINUTE_S if clock["M"] else HOUR_S
        zone_name = (clock["zone"] or "").upper()
        reading = Reading(time, precision_s, zone_name, on.order, _format(text, fields))
        yield _with_offset(reading, clock)
    elif on.found.end() == len(text):  # a file for each day
        yield Reading(midnight, DAY_S, "", on.order, _format(text, fields))


def _clock(text: str, day: re.Match[str]) -> re.Match[str] | None:
    """Straight after the date, or else the only time in the file's own name."""
    following = NEXT_CLOCK.match(text, day.end())
    following = following if following and int(following["H"]) < 24 else None
    own_name = text.rfind("/") + 1
    # In "01_080000" the first number is a channel's. In "01_0800" either could be the time.
    if following and (fuller := _fuller_clock(text, following)):
        return fuller if fuller["S"] or fuller["H"] == following["H"] else None
    if following and following.start("H") >= own_name:
        return following
    others = [
        each
        for start, end in [(own_name, day.start()), (max(own_name, day.end()), len(text))]
        for each in ANY_CLOCK.finditer(text, start, end)
        if int(each["H"]) < 24 and (each["M"] or each["p"] or (each.end() == len(text) > own_name))
    ]
    others = [each for each in others if each["M"]] or others
    if following:  # It names a folder, in which a file may give the minutes too.
        same_hour = (each for each in others if each["H"] == following["H"] and each["M"])
        return next(same_hour, following)
    is_range = len(others) == 2 and text[others[0].end() : others[1].start()].strip() in ("-", "to")
    return others[0] if len(others) == 1 or is_range else None


def _fuller_clock(text: str, hour: re.Match[str]) -> re.Match[str] | None:
    """A time that comes straight after a bare hour, and is not the date on which the file ends."""
    rest = text[hour.end("H") :]
    if not re.match(r"[-_ ]\d{4}", rest) or _dates(rest, FULL_DATES):
        return None
    found = ANY_CLOCK.match(text, hour.end("H") + 1)
    return found if found and found["M"] and int(found["H"]) < 24 else None


def _with_offset(reading: Reading, clock: re.Match[str]) -> Reading:
    is_utc = reading.zone_name in ("Z", "UTC", "GMT")
    if not (stated := OFFSET.match(clock["offset"] or ("+0" if is_utc else ""))):
        return reading
    sign, hours, minutes = stated.groups("0")
    size = timedelta(hours=int(hours), minutes=int(minutes))
    offset = -size if sign == "-" else size
    if sign == "+" or clock["S"] or clock["zone"] or clock.string[: clock.start("H")].endswith("T"):
        return reading._replace(time=reading.time.replace(tzinfo=timezone(offset)))
    return reading._replace(possible_offset=offset)


def _format(text: str, fields: dict[tuple[int, int], str]) -> str:
    parts, at = [], 0
    for (start, end), letter in sorted(fields.items()):
        parts.append(f"{text[at:start].replace('%', '%%')}%{letter}")
        at = end
    return "".join(parts) + text[at:].replace("%", "%%")
