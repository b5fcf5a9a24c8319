import io
from datetime import timedelta

import numpy as np
import pytest

from library.accounts import people
from library.media.decode import decode
from search.models import Play, Stream
from search.streams import managing
from tests import audio
from tests.api import bare_track
from tests.search.streams.aired import keep
from tests.search.streams.reports.weekend import utc
from tests.search.streams.rows import add_play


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
