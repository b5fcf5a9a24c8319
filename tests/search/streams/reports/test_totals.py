from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from django.utils import timezone

from search.models import Play, Stream
from search.streams import managing
from search.streams.reports import periods
from tests.api import bare_track
from tests.search.streams.reports.weekend import WEEKEND, report, sheet, sums, utc
from tests.search.streams.rows import add_play


def test_days_are_local_and_overlapping_outages_count_once(client, stream, aired):
    answer = report(client, **WEEKEND, by="day", stream=stream.pk)
    assert [line["day"] for line in answer["results"]] == ["2025-10-25", "2025-10-26"]
    assert sums(answer) == [(1, 200, 1), (2, 130, 20 / 25)]
    assert (answer["plays"], answer["airtime"]) == (3, 330)
    assert answer["share_heard"] == pytest.approx(44 / 49, abs=1e-6)
    assert answer["until"] == "2025-10-27T00:00:00+01:00"


def test_a_period_may_end_in_the_hour_that_comes_twice(client, stream, aired):
    since, until = "2025-10-26T02:50:00+02:00", "2025-10-26T02:10:00+01:00"
    answer = report(client, since=since, until=until, time_zone="Europe/Oslo", stream=stream.pk)
    assert (answer["since"], answer["until"], answer["share_heard"]) == (since, until, 1)


def test_a_stream_that_was_not_heard_is_not_one_that_played_nothing(client, aired):
    answer = report(client, **WEEKEND, by="stream", track=aired[1].pk)
    assert [line["stream"]["name"] for line in answer["results"]] == ["Radio", "Silent"]
    assert sums(answer) == [(1, 30, round(44 / 49, 6)), (0, 0, 0)]
    assert answer["share_heard"] == pytest.approx(22 / 49, abs=1e-6)


def test_a_stream_counts_only_while_it_is_monitored(client, aired, shared, administrator):
    Stream.objects.filter(name="Silent").update(added_at=utc("26T22:00"))
    managing.add("New", "https://new.invalid/", shared, administrator)
    logged, _ = managing.find_or_add("Logged", shared, None)
    Stream.objects.filter(pk=logged.pk).update(
        heard_from=utc("01T00:00"), heard_until=utc("02T00:00")
    )
    answer = report(client, **WEEKEND, by="stream")
    assert answer["share_heard"] == pytest.approx(44 / 50)
    lines = {line["stream"]["name"]: line for line in answer["results"]}
    assert [lines[name]["share_heard"] for name in ("Silent", "New", "Logged")] == [0, None, None]
    assert lines["Silent"]["monitored_from"] == "2025-10-26T23:00:00+01:00"
    page = client.get("/streams/report/", {"first": "2025-10-25", "last": "2025-10-26"}).text
    assert "New not in this period" in page and "Silent from 26 Oct, 22:00" in page


def test_by_artist_joins_spellings_and_narrows_a_report(client, stream, aired, shared):
    play = add_play(stream, other := bare_track(shared, "Other", artist="ASE"))
    Play.objects.filter(pk=play.pk).update(started_at=utc("25T12:00"))
    other.delete()
    lines = report(client, **WEEKEND, by="artist")["results"]
    assert [(line["artist"], line["plays"]) for line in lines] == [("Åse", 3), ("", 1)]
    assert report(client, **WEEKEND, artist="åse")["plays"] == 3
    assert sheet(client, "report", **WEEKEND, by="artist")[0]["artist"] == "Åse"


def test_the_hour_that_comes_twice_reads_as_two(client, stream, aired):
    for at in ("26T00:30", "26T01:30"):
        Play.objects.filter(pk=add_play(stream, aired[0]).pk).update(started_at=utc(at))
    asked = WEEKEND | {"since": "2025-10-26T01:45", "until": "2025-10-26T03:00"}
    assert [
        (line["hour"][11:], line["plays"]) for line in report(client, **asked, by="hour")["results"]
    ] == [*(("01:00:00+02:00", 0), ("02:00:00+02:00", 1), ("02:00:00+01:00", 1))]
    assert report(client, **WEEKEND, by="hour_of_day")["results"][2]["plays"] == 2
    assert [row["utc_offset"] for row in sheet(client, "plays", **asked)] == ["1.0", "2.0"]
    assert len(sheet(client, "report", **WEEKEND, by="hour")) == 49
    page = client.get(f"/streams/{stream.pk}/?day=2025-10-26&time_zone=Europe/Oslo").text
    assert ">02:30:00 CEST<" in page and ">02:30:00 CET<" in page
    too_long = client.get("/api/v1/report/", {"since": "2001-01-01", "by": "hour"})
    assert too_long.json()["error"]["code"] == "period_too_long"


def test_last_week_and_last_month(client, monkeypatch):
    monkeypatch.setattr(timezone, "localdate", lambda: date(2025, 11, 2))
    for name, expected in {
        "last_week": ("2025-10-20T00:00:00+02:00", "2025-10-27T00:00:00+01:00"),
        "last_month": ("2025-10-01T00:00:00+02:00", "2025-11-01T00:00:00+01:00"),
    }.items():
        answer = report(client, period=name, time_zone="Europe/Oslo")
        assert (answer["since"], answer["until"]) == expected
    assert "first=2025-10-20&amp;last=2025-10-26" in client.get("/streams/report/").text


def test_a_deleted_track_keeps_its_line(client, aired):
    aired[0].delete()
    lines = report(client, **WEEKEND)["results"]
    assert [(each["track"]["id"], each["track"]["title"], each["plays"]) for each in lines] == [
        (None, "=Song", 2),
        (aired[1].pk, "Advert", 1),
    ]


@pytest.mark.parametrize(("silent_s", "share"), [(5, 1), (100, 0.5)])
def test_what_is_still_on_its_way_or_to_come_is_not_missed(client, stream, silent_s, share):
    now = timezone.now()
    since, heard_until = now - timedelta(seconds=200), now - timedelta(seconds=silent_s)
    Stream.objects.update(status="live", heard_from=since, heard_until=heard_until)
    answer = report(client, by="day", until=(now + timedelta(days=3)).isoformat())
    assert answer["share_heard"] == pytest.approx(share, abs=0.05)
    assert answer["results"][-1]["share_heard"] is None


def test_the_csv_has_what_a_rights_society_asks_for(client, stream, aired):
    rows = sheet(client, "plays", **WEEKEND)
    assert [row["title"] for row in rows] == ["'=Song", "Advert", "'=Song"]
    expected = {
        "stream_name": "Radio",
        "local_date": "2025-10-26",
        "local_time": "23:59:00",
        "started_at": "2025-10-26T23:59:00.000+01:00",
        "ended_at": "2025-10-27T00:00:40.000+01:00",
        "duration": "100.0",
        "artist": "Åse",
        "composer": "Grieg",
        "isrc": "NOAAA2500001",
        "reference": "'+47",
        "share_heard": "0.897959",
        "period_start": "2025-10-25T00:00:00.000+02:00",
    }
    assert {name: rows[0][name] for name in expected} == expected
    totals = sheet(client, "report", **WEEKEND, by="stream")
    assert [(row["stream_name"], row["airtime"]) for row in totals] == [
        ("Radio", "330.0"),
        ("Silent", "0.0"),
    ]


def test_the_csv_holds_the_same_plays_as_the_list(client, stream, aired):
    Stream.objects.update(heard_from=utc("25T12:00"))  # A play may begin before that.
    add_play(stream, aired[0], ago_s=-3, has_ended=False)  # by a clock that is a little ahead
    since, until = utc("25T10:00").isoformat(), utc("26T23:00").isoformat()
    for asked in [
        *({}, {"track": aired[1].pk}, {"stream": 0}, {"since": since, "until": until}),
        *({"on_air": "true"}, {"on_air": "false"}),
    ]:
        listed = client.get("/api/v1/plays/", asked).json()["results"]
        assert [int(row["id"]) for row in sheet(client, "plays", **asked)] == [
            play["id"] for play in listed
        ]


@pytest.mark.parametrize(
    "asked",
    [
        {"time_zone": "../etc/passwd"},
        {"since": "soon"},
        {"time_zone": "Asia/Tokyo", "since": "0001-01-01"},
        {"since": "2025-02-02", "until": "2025-02-01"},
        {"by": "colour"},
        {"track": "9" * 30},
    ],
)
def test_a_wrong_question_is_refused(client, asked):
    error = client.get("/api/v1/report/", asked).json()["error"]
    assert list(error["fields"]) == [list(asked)[-1]]


def test_a_day_begins_when_its_midnight_is_skipped():
    zone, day = ZoneInfo("America/Santiago"), date(2025, 9, 7)
    span = periods.of_days(day, day, zone)
    assert span.instants[0] == datetime(2025, 9, 7, 4, tzinfo=UTC)
    assert [each.hour for each in periods.starts(span, zone, "hour")] == list(range(1, 24))
