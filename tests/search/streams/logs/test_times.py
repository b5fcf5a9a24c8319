import io
import struct
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from search.models import LogFile
from search.spans import Span
from search.streams.logs import times
from search.streams.logs.stamps import read_stamp
from search.streams.logs.times import Named

OSLO = ZoneInfo("Europe/Oslo")
YEAR = date.today().year


def read(*names, stamp=None, **options):
    """Each as its time in Oslo, or as its refusal."""
    found = times.starts([Named(name, stamp) for name in names], OSLO, **options)
    return [
        each.at.astimezone(OSLO).replace(tzinfo=None).isoformat(" ")
        if isinstance(each, times.Start)
        else each
        for each in found
    ]


SPELLINGS = {
    "08:00:00": [
        *("2026-11-20_0800", "2026-11-20-08", "2026112008", "20261120_08h", "2026-11-20 8am"),
        *("2026/11/20/08/archive", "2026/11/20/08/2026-11-20-08", "2026-11-20/2026-11-20-08"),
        *("2026/11/20/08", "2026-11/20/0800", "202611/20/08", "2026/November/20/08.00"),
        *("2026/11 November/20/Radio 1 0800", "2026-11-20/studio_08", "2026-11-20/0800-0900"),
        *("2026-11-20_0800-0900", "2026-11-20_0800 (1)", "2026-11-20_0800_2", "0800_2026-11-20"),
        *("FM 101.5 2026-11-20 Fri 0800", "ch2_2026_11_20_08_00", "20-11-2026_0800"),
        *("11-20-2026 08-00", "20.11.2026 08.00", "20112026_0800", "20 Nov 2026 08h00"),
        *("Friday, November 20th, 2026 at 8.00\u202fAM", "2026-11-20_0800_to_2026-11-20_0900"),
        *("2026-11-20 08:00-09:00", "2026-11-20 08:00:00-09:00:00", "2026-11-20T02:00-05:00"),
        *("2026-11-20T070000Z", "2026-11-20_0700_UTC", "2026-11-20T09:00+02:00"),
        *("20261120T020000-0500", "2026-11-20_0800_CET", "log_1795158000", "1795158000000"),
        *("20261120_01_080000", "20261120_08_32k", "20261120_08_48kbps", "20261120_0800KBCO"),
        *("2026-11-20_08_2026-11-20_09", "2026-11-20_08h-09h00", "2026-11-20 8am-9.30am"),
        *("2026-11-20_0800_UTC+1", "2026-11-20_0200_GMT-5", "2026-11-20T12-30-00+05-30"),
        *("2026-11-20_0700_utc", "2026-11-20 07.00 (UTC)", "2026-11-20T07:00:00.0000000Z"),
    ],
    "20:15:30": [
        *("20261120-201530", "20261120201530", "rec_20261120_201530_main", "2026-11-20T20:15:30"),
        *("2026-11-20 at 8.15.30 PM", "2026-11-20_20h15m30s", "20-11-2026-20-15-30"),
        *("2026/11/20/20/20-15-30", "2026-11-20 at 8.15.30 p.m.", "2026-11-20 8.15.30 p. m."),
    ],
    "20:00:00": ["2026-11-20-2000", "2026/11/20/2000"],
    "08:15:30.250000": ["2026-11-20/2026-11-20-08-15-30-25", "20261120_081530.250"],
    "00:00:00": ["Radio 2026-11-20", "2026/11/20", "2026-11-20 12.00 AM"],
}


@pytest.mark.parametrize("time", SPELLINGS)
def test_the_usual_spellings(time):
    found = {name: read(f"{name}.mp3")[0] for name in SPELLINGS[time]}
    assert found == dict.fromkeys(found, f"2026-11-20 {time}")


def test_an_offset_that_could_be_an_end_counts_if_it_is_the_zones():
    names = [Named(f"2026-11-01_0100-{end}", None) for end in ("0400", "0500", "0200")]
    found = times.starts(names, ZoneInfo("America/New_York"))
    assert [(at.hour, or_at and or_at.hour) for at, or_at in found] == [
        (5, None),
        (6, None),
        (5, 6),
    ]


def test_a_short_year_is_a_recent_one():
    names = [f"{YEAR % 100}0105_0800.wav", f"log-{YEAR % 100}-01-05-08-00.wav"]
    assert read(*names) == [f"{YEAR}-01-05 08:00:00"] * 2


def test_the_twentieth_in_a_run_of_digits_is_not_the_start_of_a_year():
    names = [f"{YEAR % 100}01{day}0800.mp3" for day in (20, 15)]
    assert read(*names) == [f"{YEAR}-01-20 08:00:00", f"{YEAR}-01-15 08:00:00"]
    assert read(names[0])[0].code == "ambiguous_date"


def test_the_date_may_begin_in_the_folders_own_name_but_not_only_above_it():
    assert read("20/08.mp3", parents=("logs", "2026", "11")) == ["2026-11-20 08:00:00"]
    assert read("0800.mp3", parents=("2026-11-20",)) == ["2026-11-20 08:00:00"]
    assert read("0800.mp3", parents=("copy of 2026-11-20", "logs"))[0].code == "no_time"


@pytest.mark.parametrize(
    "name",
    [
        *("show", "2026-11-20 morning", "2026-11-20_1", "2026-11-20_2500"),
        *("2026-11-20/fm 1017 0800", "2026-11-20_01_0800", "2026/11/20/20_0800"),
    ],
)
def test_no_time_is_guessed(name):
    (refusal,) = read(f"{name}.mp3")
    assert refusal.code == "no_time" and "--name-format" in refusal.message


def test_an_ambiguous_date_is_refused_with_formats_that_work():
    (refusal,) = read(name := "100% FM/10-11-2026_0800.mp3")
    day_first, month_first = refusal.message.split("'")[1::2]
    assert refusal.code == "ambiguous_date" and "--name-format" in refusal.message
    assert read(name, name_format=day_first) == ["2026-11-10 08:00:00"]
    assert read(name, name_format=month_first) == ["2026-10-11 08:00:00"]


def test_one_clear_date_tells_the_order_of_the_others():
    assert read("10-11-2026_08.mp3", "13-11-2026_08.mp3")[0] == "2026-11-10 08:00:00"
    assert read("10-11-2026_08.mp3", "10-13-2026_08.mp3")[0] == "2026-10-11 08:00:00"


@pytest.mark.parametrize("pattern", ["%Y/%j-%y.%H.mp3", "%j-%y.%H", "%Y/%j-%Y.%H"])
def test_a_name_format_may_leave_parts_out_or_repeat_them(pattern):
    name = "2026/324-2026.08.mp3" if pattern.count("Y") > 1 else "2026/324-26.08.mp3"
    assert read(name, name_format=pattern) == ["2026-11-20 08:00:00"]
    assert "does not fit" in read("other.mp3", name_format=pattern)[0].message


@pytest.mark.parametrize("pattern", ["%m%d_%H%M", "%Y/1120_%H%M"])
def test_a_name_format_must_give_the_year_and_the_day(pattern):
    assert "No year or no day" in read("2026/1120_0800.mp3", name_format=pattern)[0].message


def test_a_stamp_stands_in_for_a_name_or_makes_it_exact():
    stamp = datetime(2026, 11, 10, 8, 0, 7)
    names = ["take 1.wav", "10-11-2026_0800.wav", "2026-11-10_08.wav", "2026-11-10_0900.wav"]
    assert read(*names, stamp=stamp) == [*["2026-11-10 08:00:07"] * 3, "2026-11-10 09:00:00"]


@pytest.mark.parametrize(
    ("day", "clock", "samples", "expected"),
    [
        (b"2026-11-10", b"08:00:00", 0, "2026-11-10 08:00:00"),
        (b"2026:11:10", b"08-00-00", 8000 * 8 * 3600 + 4000, "2026-11-10 08:00:00.500000"),
        (b"2026-11-10", b"08:00:00", 8000 * 3600, "2026-11-10 08:00:00"),
        (b"2026-11-10", b"", 8000 * 3600, "2026-11-10 01:00:00"),
        (b"2026-11-10", b"", 0, "None"),
        (b"0000-00-00", b"08:00:00", 0, "None"),
    ],
)
def test_a_broadcast_wavs_stamp(day, clock, samples, expected):
    chunks = {
        b"JUNK": b"odd",
        b"bext": struct.pack("<320x10s8sQ256x", day, clock, samples),
        b"fmt ": struct.pack("<HHIIHH", 1, 1, 8000, 16000, 2, 16),
    }
    body = b"".join(
        struct.pack("<4sI", name, len(data)) + data + bytes(len(data) % 2)
        for name, data in chunks.items()
    )
    assert str(read_stamp(io.BytesIO(b"RIFF\0\0\0\0WAVE" + body))) == expected


def test_spring_has_no_half_past_two():
    at_the_change, skipped = read("2026-03-29_0200.mp3", "2026-03-29_0230.mp3")
    assert at_the_change == "2026-03-29 03:00:00" and skipped.code == "wrong_zone"


def test_a_zones_name_tells_which_hour_it_is_and_must_be_the_zones():
    names = [Named(f"2026-10-25_0200_{zone}.mp3", None) for zone in ("CEST", "CET", "EST")]
    summer, winter, other = times.starts(names, OSLO)
    assert [(each.at.hour, each.or_at) for each in (summer, winter)] == [(0, None), (1, None)]
    assert other.code == "wrong_zone"


@pytest.mark.parametrize(
    ("minutes", "names", "closed_at", "expected"),
    [
        (60, ["0100", "0200 (1)", "0200", "0300"], None, [60, 0]),
        (1, ["0200_2", "0200"], None, [60, 0]),
        (40, ["0130", "0210", "0250", "0230", "0310"], None, [10, 50, 90]),
        (30, ["0230", "0300"], None, [90]),
        (1, ["0200", "0201", "0259"], None, [60, 61, 59]),
        (60, ["0100", "0200", "0300"], None, [0]),
        (60, ["0100", "0200", "0300"], 120, [60]),
    ],
    ids=["two", "alone", "odd", "before the next", "across", "unknown", "written over"],
)
def test_the_hour_that_comes_twice(minutes, names, closed_at, expected):
    """In minutes since 02:00 came for the first time."""
    first = datetime(2026, 10, 25, tzinfo=UTC).timestamp()
    starts = times.starts([Named(f"2026-10-25_{name}.mp3", None) for name in names], OSLO)
    files = [
        LogFile(pk, name=name, started_at=at, or_started_at=or_at)
        for pk, (name, (at, or_at)) in enumerate(zip(names, starts, strict=True))
    ]
    for file in files:
        file.ended_at = file.started_at + timedelta(minutes=minutes)
        file.modified_ns = (first + 60 * closed_at) * 1e9 if closed_at else 0
    unsure = [file for file in files if file.or_started_at]
    sure = [Span.between(each.started_at, each.ended_at) for each in files if each not in unsure]
    settled = times.settle(unsure, sure)
    assert [(settled[file].start - first) / 60 for file in unsure] == expected
