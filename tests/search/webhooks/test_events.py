"""Which events there are, and who is told of them."""

import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import transaction

from library import tracks
from library.accounts import people
from library.models import User
from search import searches
from search.indexing import index_track
from search.models import Delivery, Play, Stream
from search.searches import history
from search.streams import events
from search.streams import managing as streams
from search.webhooks import managing
from tests.api import api_as, clip_of


def stored(webhook):
    return [json.loads(delivery.body) for delivery in webhook.deliveries.order_by("id")]


def test_a_track_is_announced_as_the_api_shows_it(webhook, manager, make_track, shared):
    ready = make_track(1, seconds=3)
    failed, _ = tracks.add_upload(SimpleUploadedFile("notes.mp3", b"no sound"), shared, manager)
    index_track(failed.pk)
    first, second = stored(webhook)
    assert (first["type"], first["data"]["id"]) == ("track.ready", ready.pk)
    assert first["data"]["status"] == "ready"
    assert second["type"] == "track.failed"
    assert second["data"] == api_as(manager).get(f"/api/v1/tracks/{failed.pk}/").json()
    assert second["data"]["error"]["code"] == "not_media"


def test_a_streams_events_reach_only_its_collections_webhooks(webhook, manager, shared, receiver):
    elsewhere = managing.add(receiver.url, people.create_collection("Other", manager), manager)
    choosy = managing.add(receiver.url, shared, manager, events=["stream.live"])
    stream = Stream.objects.create(collection=shared, name="One", url=receiver.url)
    times = {"started_at": stream.added_at, "duration_s": 9, "track_start_s": 0, "track_end_s": 9}
    play = Play.objects.create(stream=stream, track_key=1, confidence=1, **times)
    streams.pause(stream)
    events.announce("stream.live", shared, {"id": stream.pk})
    assert [(each["type"], each["data"]["id"]) for each in stored(webhook)] == [
        ("play.ended", play.pk),
        ("stream.live", stream.pk),
    ]
    assert [each["type"] for each in stored(choosy)] == ["stream.live"]
    assert stored(elsewhere) == []


def test_a_change_that_is_undone_is_not_announced(webhook, shared):
    with transaction.atomic():
        events.announce("stream.live", shared, {})
        transaction.set_rollback(True)
    assert stored(webhook) == []


def test_a_search_is_told_to_no_one_but_the_searcher(
    webhook, manager, administrator, make_track, make_user, shared, receiver
):
    track = make_track(1)
    other = managing.add(receiver.url, people.create_collection("Other", manager), manager)
    watching = managing.add(receiver.url, shared, administrator)
    Delivery.objects.all().delete()
    searches.run_search(make_user("stranger"), clip_of(1))
    assert not Delivery.objects.exists()

    api = api_as(manager)
    api.post("/api/v1/search/", {"audio": clip_of(1), "collection": shared.pk})
    (event,) = stored(webhook)
    assert event["type"] == "search.done"
    assert event["data"] == api.get(f"/api/v1/searches/{event['data']['id']}/").json()
    assert event["data"]["answer"]["matches"][0]["track"]["id"] == track.pk
    assert stored(watching) == stored(other) == []

    history.clear(manager)
    assert not Delivery.objects.exists()


def test_a_job_is_announced_when_it_ends_however_it_ends(webhook, manager, run_tasks):
    good, lost = (searches.start_job(manager, clip_of(1, seconds=2)) for _ in range(2))
    lost.clip.storage.delete(lost.clip.name)
    assert stored(webhook) == []
    run_tasks()
    assert [(each["data"]["id"], each["data"]["status"]) for each in stored(webhook)] == [
        (good.pk, "done"),
        (lost.pk, "failed"),
    ]


@pytest.mark.parametrize("loss", ["role", "account"])
def test_someone_who_no_longer_manages_is_told_nothing(
    webhook, manager, make_user, shared, receiver, send, loss
):
    events.announce("stream.live", shared, {})
    make_user("successor", "manager")
    if loss == "role":
        people.set_role(shared, manager, "viewer")
    else:
        User.objects.filter(pk=manager.pk).update(is_active=False)
    events.announce("stream.offline", shared, {})
    send()
    assert receiver.requests == []
    assert [each["type"] for each in stored(webhook)] == ["stream.live"]
