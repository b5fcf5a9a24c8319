from datetime import timedelta

import pytest
from django.utils import timezone

from library import tracks
from library.accounts import people
from search.models import Stream
from search.streams import managing
from tests.api import bare_track
from tests.search.streams.rows import add_play

SECRET = "https://ann:hush@radio.invalid/live"


@pytest.fixture
def api(client, make_user):
    client.force_login(make_user("ann", "manager"))

    def ask(method, path, **body):
        send = getattr(client, method)
        return send(f"/api/v1/{path}", body, content_type="application/json")

    return ask


def test_a_stream_is_added_changed_paused_and_deleted(api, shared):
    added = api("post", "streams/", name="Radio", url=SECRET, collection=shared.pk)
    assert added.status_code == 201 and added.json()["status"] == "connecting"
    assert "hush" not in added.text + api("get", "streams/").text
    path = f"streams/{added.json()['id']}/"

    assert api("patch", path, **added.json() | {"name": "New"}).json()["name"] == "New"
    assert Stream.objects.get().url == SECRET
    assert api("patch", path, paused=True).json()["status"] == "paused"
    assert api("patch", path, url="https://other.invalid/").json()["status"] == "paused"
    assert api("patch", path, paused=False).json()["status"] == "connecting"
    (outage,) = api("get", f"{path}outages/").json()["results"]
    assert (outage["reason"], outage["ended_at"]) == ("It was paused.", None)
    assert api("delete", path).status_code == 204 and not Stream.objects.exists()


def test_refusals_change_nothing(api, shared, settings, django_user_model):
    def add(url):
        return api("post", "streams/", name="Radio", url=url, collection=shared.pk).json()

    settings.STREAMS_PER_PERSON = 1
    assert add("http://10.0.0.1/")["error"]["code"] == "private_address"
    path = f"streams/{add(SECRET)['id']}/"
    assert add(SECRET)["error"]["code"] == "too_many_streams"
    own = people.create_collection("Own", django_user_model.objects.get(username="ann"))
    for change in ({"url": "ftp://radio.invalid/"}, {"collection": own.pk}):
        assert api("patch", path, name="New", **change).status_code == 400
    assert list(Stream.objects.values_list("name", "url")) == [("Radio", SECRET)]


def test_plays_are_filtered_and_outlast_their_track(api, stream, shared, administrator):
    song, advert = bare_track(shared, "Song"), bare_track(shared, "Advert")
    other = managing.add("Other", "https://other.invalid/", shared, administrator)
    old, new = add_play(stream, song, ago_s=900).pk, add_play(stream, advert).pk
    on_air = add_play(other, song, ago_s=10, has_ended=False).pk
    tracks.delete([song])
    recently = (timezone.now() - timedelta(seconds=100)).isoformat()

    def ids(**filters):
        return [play["id"] for play in api("get", "plays/", **filters).json()["results"]]

    assert ids() == [on_air, new, old] and ids(stream=stream.pk) == [new, old]
    assert ids(track=song.pk) == [on_air, old] and ids(on_air=True) == [on_air]
    assert ids(since=recently) == [on_air, new] and ids(until=recently) == [old]
    assert ids(until="0538-02-08T19:47+21:12") == []
    for no_time in ("today", "0001-01-01T00:00+05:00", "9999-12-31T23:00-05:00"):
        assert api("get", "plays/", since=no_time).status_code == 400
    assert api("get", f"plays/{old}/").json()["track"]["title"] == "Song"


def test_a_play_tells_nothing_new_of_a_track_that_has_moved(api, stream, shared, administrator):
    play = add_play(stream, track := bare_track(shared, "Song"))
    tracks.update(track, collection=people.create_collection("Own", administrator), title="Hush")
    assert api("get", f"plays/{play.pk}/").json()["track"]["title"] == "Song"
    tracks.delete([track])
    assert api("get", f"plays/{play.pk}/").json()["track"]["title"] == "Song"


def test_the_admin_hides_a_password_and_keeps_it(client, administrator, shared):
    client.force_login(administrator)
    form = {"name": "Radio", "url": "http://10.0.0.1/", "collection": shared.pk}
    assert "not a public one" in client.post("/admin/search/stream/add/", form).text
    assert client.post("/admin/search/stream/add/", form | {"url": SECRET}).status_code == 302
    stream = Stream.objects.get()
    page = f"/admin/search/stream/{stream.pk}/change/"
    assert "hush" not in client.get(page).text + client.get("/admin/search/stream/").text
    client.post(page, {"name": "New", "url": stream.shown_url})
    client.post("/admin/search/stream/", {"action": "pause", "_selected_action": stream.pk})
    assert Stream.objects.filter(name="New", url=SECRET, status="paused").exists()


def test_metrics_count_streams(client, stream, administrator):
    Stream.objects.update(status="live", behind_s=21)
    client.force_login(administrator)
    lines = set(client.get("/metrics").text.splitlines())
    assert {'audiofp_streams{status="live"} 1.0', "audiofp_stream_behind_seconds 21.0"} <= lines
