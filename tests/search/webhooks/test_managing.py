"""Webhooks in the API, on the pages and in the admin."""

import re
import time

import pytest
from standardwebhooks import WebhookVerificationError

from search.models import Delivery, Webhook
from search.streams import events
from search.streams import managing as streams
from search.webhooks import managing
from tests.api import api_as, refusal

API = "/api/v1/webhooks/"


def test_the_api_shows_the_secret_once_and_then_the_results(manager, shared, receiver, send):
    api, url = api_as(manager), receiver.url.replace("://", "://me:hunter2@")
    made = api.post(API, {"url": url, "collection": shared.pk}, "json")
    assert made.status_code == 201
    secret, own = made.json()["secret"], f"{API}{made.json()['id']}/"
    shown = api.get(own).json()
    assert shown["events"] == [] and shown["url"] == url.replace("hunter2", "***")
    assert secret not in api.get(API).text + api.get(own).text

    # Sending back what was shown keeps the password.
    changed = api.patch(own, shown | {"events": ["play.ended"]}, "json")
    assert changed.json()["events"] == ["play.ended"]
    assert api.post(f"{own}test/").status_code == 202
    send()
    assert receiver.requests[0].headers["Authorization"] == "Basic bWU6aHVudGVyMg=="
    (delivery,) = api.get(f"{own}deliveries/").json()["results"]
    assert [delivery["event"]] == receiver.events(secret)
    assert (delivery["status"], delivery["type"]) == ("delivered", "webhook.test")

    api.patch(own, {"paused": True}, "json")
    assert refusal(api.post(f"{own}test/")) == (400, "paused")
    assert api.delete(own).status_code == 204 and not Delivery.objects.exists()


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"url": "ftp://example.org/"}, "bad_address"),
        ({"url": "http://192.168.1.1/"}, "private_address"),
        ({"url": ""}, "invalid"),
        ({"events": ["play.begun"]}, "invalid"),
    ],
)
def test_what_cannot_work_is_refused(webhook, manager, shared, fields, code):
    api, fields = api_as(manager), {"url": webhook.url, "collection": shared.pk} | fields
    assert refusal(api.post(API, fields, "json")) == (400, code)
    assert refusal(api.patch(f"{API}{webhook.pk}/", fields, "json")) == (400, code)
    assert Webhook.objects.get().url == webhook.url


def test_one_person_may_add_only_so_many(webhook, manager, shared, monkeypatch):
    monkeypatch.setattr(managing, "MOST_FOR_ONE_PERSON", 1)
    response = api_as(manager).post(API, {"url": webhook.url, "collection": shared.pk}, "json")
    assert refusal(response) == (400, "too_many_webhooks")


def test_another_manager_sees_only_the_host(webhook, administrator, client):
    client.force_login(administrator)
    pages = [API, "/webhooks/", f"/admin/search/webhook/{webhook.pk}/change/"]
    for text in (client.get(page).text for page in pages):
        assert webhook.host in text and webhook.url not in text and webhook.secret not in text


@pytest.mark.parametrize("address", ["/webhooks/", "/admin/search/webhook/add/"])
def test_a_form_adds_one(client, administrator, shared, receiver, address):
    client.force_login(administrator)
    form = {"url": "nonsense", "collection": shared.pk, "events": Webhook.Event.values}
    assert "An address must look like" in client.post(address, form).text
    page = client.post(address, form | {"url": receiver.url}, follow=True)
    webhook = Webhook.objects.get()
    assert webhook.secret in page.text and "no-store" in page["Cache-Control"]
    assert webhook.events == [] and webhook.secret not in client.get(address).text


def test_the_page_tests_edits_and_pauses(client, webhook, manager, receiver, send):
    client.force_login(manager)
    own, receiver.status = f"/webhooks/{webhook.pk}/", 500
    assert "data-pending" in client.post(f"{own}test/", follow=True).text
    send()
    assert "The server answered 500." in client.get(own).text
    assert "Failing" in client.get("/webhooks/").text

    client.post(f"{own}edit/", {"url": f"{receiver.url}/2", "events": ["track.ready"]})
    client.post(f"{own}deliveries/{Delivery.objects.get().pk}/resend/")
    send()
    assert receiver.requests[-1].path == "/hook/2"
    client.post(f"{own}pause/")
    assert Webhook.objects.values_list("events", "paused").get() == (["track.ready"], True)
    client.post(f"{own}pause/", {"resume": ""})
    assert not Webhook.objects.get().paused


def test_an_old_secret_signs_for_a_day_beside_the_new(client, webhook, manager, receiver, send):
    client.force_login(manager)
    page = client.post(f"/webhooks/{webhook.pk}/rotate/", follow=True)
    second = re.search(r"whsec_[\w+/=]+", page.text)[0]
    assert "whsec_" not in client.get(f"/webhooks/{webhook.pk}/").text
    third = api_as(manager).post(f"{API}{webhook.pk}/rotate/").json()["secret"]
    managing.send_test(webhook)
    send()
    assert len({webhook.secret, second, third}) == 3
    assert receiver.events(webhook.secret) == receiver.events(second) == receiver.events(third)

    old = Webhook.objects.get().old_secrets
    assert old[second] == pytest.approx(time.time() + 24 * 3600, abs=600)
    Webhook.objects.update(old_secrets=dict.fromkeys(old, time.time()))
    managing.send_test(webhook)
    send()
    assert len(receiver.events(third)) == 2
    with pytest.raises(WebhookVerificationError):
        receiver.events(second)


def test_a_row_shows_its_play_its_local_time_and_its_body(client, webhook, manager, shared):
    stream = streams.add("Radio One", "https://radio.invalid/", shared, manager)
    track = {"title": "<Søng>", "artist": "Band"}
    play = {"stream": stream.pk, "track": track, "started_at": "2026-01-02T03:04:05Z"}
    events.announce("play.started", shared, play)
    Delivery.objects.update(created_at="2026-01-02T03:04:11Z")
    client.force_login(manager)
    client.cookies["audiofp-time-zone"] = "Europe/Paris"
    text = client.get(f"/webhooks/{webhook.pk}/", {"body": Delivery.objects.get().pk}).text
    assert "Band – &lt;Søng&gt; on Radio One, from 2 Jan, 04:04:05" in text
    assert "2 Jan, 04:04:11 CET" in text and "  &quot;artist&quot;: &quot;Band&quot;\n" in text
