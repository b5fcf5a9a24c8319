import csv
import html
import io
import re
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from django.utils import timezone

from library.accounts import people
from library.media.decode import decode
from search.models import Play, Stream
from search.streams import managing
from search.streams.reports import periods
from search.templatetags.streams import percent
from tests import audio
from tests.api import bare_track
from tests.search.streams.aired import keep
from tests.search.streams.rows import add_play

# Oslo's clocks went back on 26 October 2025, so that day had 25 hours.
WEEKEND = {"since": "2025-10-25", "until": "2025-10-27", "time_zone": "Europe/Oslo"}


def utc(text):
    return datetime.fromisoformat(f"2025-10-{text}Z")


@pytest.fixture(autouse=True)
def logged_in(client, administrator):
    client.force_login(administrator)


@pytest.fixture
def aired(stream, shared, administrator):
    """Radio is heard all weekend but for five hours of Sunday. Silent is never heard."""
    details = {"artist": "Åse", "composer": "Grieg", "isrc": "NOAAA2500001", "reference": "+47"}
    song, advert = bare_track(shared, "=Song", **details), bare_track(shared, "Advert")
    for track, at, duration_s in [
        (song, "24T21:59:00", 200),  # It ends on Saturday, and began on Friday.
        (song, "25T10:00:00", 200),
        (advert, "25T22:30:00", 30),  # Sunday in Oslo
        (song, "26T22:59:00", 100),
        (advert, "26T23:00:00", 30),  # Monday
    ]:
        play = add_play(stream, track, duration_s=duration_s)
        play.started_at = utc(at)
        play.ended_at = play.heard_until
        play.save()
    Stream.objects.update(heard_from=utc("20T00:00"), heard_until=utc("30T00:00"))
    for start, end in [("26T05:00", "26T09:00"), ("26T08:00", "26T10:00")]:
        stream.outages.create(started_at=utc(start), ended_at=utc(end), reason="It <b>fell</b>.")
    managing.add("Silent", "https://silent.invalid/", shared, administrator)
    Stream.objects.update(added_at=utc("20T00:00"))
    return song, advert


def report(client, **asked):
    response = client.get("/api/v1/report/", asked)
    assert response.status_code == 200, response.text
    return response.json()


def sums(answer):
    return [(line["plays"], line["airtime"], line["share_heard"]) for line in answer["results"]]


def sheet(client, route, **asked):
    response = client.get(f"/api/v1/{route}/csv/", asked)
    assert response["Content-Type"] == "text/csv; charset=utf-8"
    return list(csv.DictReader(io.StringIO(response.getvalue().decode("utf-8-sig"))))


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


def test_a_share_is_never_rounded_to_all_or_nothing():
    shown = [percent(share) for share in (0, 0.0002, 0.57, 0.99999, 1)]
    assert shown == ["0%", "<0.1%", "57%", "99.9%", "100%"]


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


def test_a_day_that_is_opened_from_a_report_keeps_its_filter(client, stream, aired):
    asked = {"first": "2025-10-26", "last": "2025-10-26", "time_zone": "Europe/Oslo", "by": "day"}
    page = client.get("/streams/report/", asked | {"stream": stream.pk, "track": aired[1].pk})
    link = re.search(rf'href="(/streams/{stream.pk}/\?day=.*?)"', page.text)[1]
    day = client.get(html.unescape(link))
    assert [entry.play.track for entry in day.context["page"] if entry.play] == [aired[1]]
    assert day.context["total"].plays == 1 and "Only Advert" in day.text


def test_a_proof_gets_a_new_address_as_it_grows(client, stream, shared):
    play = add_play(stream, bare_track(shared, "Song"), duration_s=3)
    addresses = []
    for second in (0, 3, 6):
        keep(stream, play.started_at + timedelta(seconds=second), audio.music(1, 3))
        page = client.get(f"/streams/{stream.pk}/", {"day": play.started_at.date()})
        addresses.append(page.context["page"][0].proof)
    assert addresses[0] != addresses[1] == addresses[2]


@pytest.mark.parametrize(
    "url", ["https://radio.invalid/live", "http://me:key@RADIO.invalid:80/live/#top"]
)
def test_a_collection_has_each_address_once(client, stream, shared, administrator, url):
    form = {"name": "Again", "url": url, "collection": shared.pk}
    assert client.post("/api/v1/streams/", form).status_code == 409
    for page in ("/streams/new/", "/admin/search/stream/add/"):
        assert "has this address already" in client.post(page, form, follow=True).text
    other = managing.add("Other", f"{stream.url}2", shared, administrator)
    assert "address already" in client.post(f"/streams/{other.pk}/edit/", form, follow=True).text
    managing.add("Again", url, people.create_collection("Own", administrator), administrator)
    assert Stream.objects.count() == 3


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


def test_a_play_is_heard_as_it_aired_while_its_sound_is_kept(client, stream, shared):
    play, sound = add_play(stream, bare_track(shared, "Song"), duration_s=3), audio.music(1, 20)
    address = f"/api/v1/plays/{play.pk}/audio/"
    page = {"path": f"/streams/{stream.pk}/", "data": {"day": play.started_at.date()}}
    assert client.get(address).status_code == 404
    assert address not in client.get(**page).text

    keep(stream, play.started_at - timedelta(seconds=10), sound)
    assert address in client.get(**page).text
    whole = client.get(address).getvalue()
    heard = np.concatenate(list(decode(io.BytesIO(whole), audio.RATE)))
    expected = audio.cut(sound, 8, 7)
    assert len(heard) == pytest.approx(len(expected), abs=500)
    assert np.corrcoef(heard[:150_000], expected[:150_000])[0, 1] > 0.9
    assert client.get(address, headers={"Range": "bytes=100-"}).getvalue() == whole[100:]


def test_the_days_page_is_in_the_browsers_zone(client, stream, aired):
    client.cookies["audiofp-time-zone"] = "Europe/Oslo"
    page = client.get(f"/streams/{stream.pk}/?day=2025-10-26")
    assert [entry.started_at for entry in page.context["page"]] == [
        *map(utc, ["26T22:59", "26T08:00", "26T05:00", "25T22:30"])
    ]
    assert [len(lane.ticks) for lane in page.context["lanes"]] == [5, 4, 4, 4, 4, 4]
    assert page.context["lanes"][0].marks[0][:2] == (10, pytest.approx(100 / 600, abs=0.001))
    assert ">00:30:00<" in page.text and ">80%<" in page.text
    assert "It &lt;b&gt;fell" in page.text

    client.cookies["audiofp-time-zone"] = "Nowhere"
    assert ">22:59:00<" in client.get(f"/streams/{stream.pk}/?day=2025-10-26").text
    assert "Choose a day" in client.get(f"/streams/{stream.pk}/?day=9999-12-31").text


def test_a_short_day_is_drawn_larger(client, stream):
    Stream.objects.update(heard_from=utc("20T10:30"), heard_until=utc("20T11:15"))
    lanes = client.get(f"/streams/{stream.pk}/?day=2025-10-20").context["lanes"]
    assert [lane.heard[0][:2] for lane in lanes] == [(50, 50), (0, 25)]
    assert client.get(f"/streams/{stream.pk}/?day=2025-10-19").context["lanes"] == []


@pytest.mark.parametrize(
    ("first", "last", "plays"),
    [
        ("2025-10-26", "2025-10-26", [1, *[0] * 23, 1]),
        ("2025-10-24", "2025-10-28", [1, 1, 2, 1, 0]),
        ("2025-08-15", "2025-12-01", [0, 0, 5, 0, 0]),
    ],
)
def test_the_chart_is_by_hour_day_or_month(client, aired, first, last, plays):
    for by in ("track", "stream", "day"):
        asked = {"first": first, "last": last, "time_zone": "Europe/Oslo", "by": by}
        page = client.get("/streams/report/", asked).context
        assert [bar.line.plays for bar in page["chart"].bars] == plays
        assert sum(line.plays for line in page["page"].paginator.object_list) == sum(plays)
    assert len(client.get(f"/api/v1/plays/csv/?{page['csv_query']}").getvalue().splitlines()) == (
        1 + sum(plays)
    )


def test_the_reports_page_says_what_is_wrong(client, aired):
    for query, words in {
        "first=2025-02-02&last=2025-02-01": "ends before it begins",
        "first=0001-01-01": "Choose a day",
        "time_zone=Mars": "Select a valid choice",
        "track=x": "Enter a whole number",
    }.items():
        assert words in client.get(f"/streams/report/?{query}").text


def test_a_report_names_no_one_elses_track(client, aired, make_user):
    private = people.create_collection("Private", make_user("owner"))
    track = bare_track(private, "Hush")
    client.force_login(make_user("outsider"))
    assert "Hush" not in client.get(f"/streams/report/?track={track.pk}").text


def test_on_now_shows_what_goes_on_under_a_jingle(client, stream, aired):
    Stream.objects.update(status="live", station_title="<i>News</i>")
    Play.objects.all().delete()
    song = add_play(stream, aired[0], ago_s=60, has_ended=False)
    add_play(stream, aired[1], ago_s=30, duration_s=5)
    page = client.get("/streams/")
    assert page.context["entries"][0] == (stream, song)
    assert "&lt;i&gt;News" in page.text


def test_deleting_a_collection_warns_of_its_plays(client, aired, shared):
    assert "with all their plays" in client.get(f"/collections/{shared.pk}/delete/").text
    page = client.get(f"/admin/library/collection/{shared.pk}/delete/").text
    assert "with all their plays: 2" in page and "with their uploads: 2" in page


def test_a_stream_is_added_changed_paused_and_deleted_on_its_pages(client, shared):
    form = {"name": "Mine", "url": "ftp://radio.invalid/", "collection": shared.pk}
    assert client.post("/streams/new/", form).context["form"].errors.keys() == {"url"}
    secret_url = "https://me:sesame@radio.invalid/"
    page = client.post("/streams/new/", form | {"url": secret_url}, follow=True)
    stream = page.context["stream"]
    edit = client.get(f"/streams/{stream.pk}/edit/")
    assert "sesame" not in page.text + edit.text

    client.post(f"/streams/{stream.pk}/edit/", edit.context["form"].initial | {"name": "Ours"})
    client.post(f"/streams/{stream.pk}/pause/")
    assert Stream.objects.values_list("name", "url", "status").get() == (
        "Ours",
        secret_url,
        "paused",
    )
    client.post(f"/streams/{stream.pk}/pause/", {"resume": ""})
    assert Stream.objects.get().status == "connecting"
    client.post(f"/streams/{stream.pk}/delete/")
    assert not Stream.objects.exists()
