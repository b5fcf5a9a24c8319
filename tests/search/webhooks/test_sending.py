from datetime import datetime, timedelta

import pytest
from django.utils import timezone
from standardwebhooks import WebhookVerificationError

from search import tasks
from search.models import Delivery, Webhook
from search.models.webhooks import new_secret
from search.streams import events
from search.webhooks import deliveries, managing
from search.webhooks.sender import Sender
from tests.search.streams.stations import Server
from tests.site.receiver import Receiver
from tests.site.running import wait_for


def test_events_arrive_in_order_and_signed(webhook, shared, receiver, send):
    for number in range(3):
        events.announce("play.started", shared, {"id": number, "title": "Ærø “live”"})
    send()
    received = receiver.events(webhook.secret)
    assert [each["data"] for each in received] == [
        {"id": number, "title": "Ærø “live”"} for number in range(3)
    ]
    assert received[0].keys() == {"type", "timestamp", "data"}
    assert datetime.fromisoformat(received[0]["timestamp"]).tzinfo
    assert len({each.headers["webhook-id"] for each in receiver.requests}) == 3
    assert {*Delivery.objects.values_list("status", "response_status")} == {("delivered", 204)}
    with pytest.raises(WebhookVerificationError):
        receiver.events(new_secret())


def test_a_failure_is_tried_again_ever_later_and_then_given_up(webhook, shared, receiver, send):
    receiver.status = 503
    events.announce("stream.live", shared, {})
    waits = []
    for _ in range(10):
        Delivery.objects.update(due_at=timezone.now())
        send()
        delivery = Delivery.objects.get()
        waits.append(delivery.due_at - delivery.attempted_at)
    assert waits[:-1] == sorted(waits[:-1]) and waits[0] < timedelta(seconds=6)
    assert 2 < sum(waits, timedelta()) / timedelta(days=1) < 2.5
    assert (delivery.status, delivery.result) == ("failed", "The server answered 503.")
    assert len(receiver.requests) == 10

    receiver.status = 200
    managing.send_again(delivery)
    send()
    assert Delivery.objects.get().status == "delivered"
    assert len({(each.headers["webhook-id"], each.body) for each in receiver.requests}) == 1


def test_a_redirect_is_a_failure_and_gone_pauses_the_webhook(webhook, shared, receiver, send):
    receiver.status = 307
    events.announce("stream.live", shared, {})
    send()
    assert [each.path for each in receiver.requests] == ["/hook"]
    assert Delivery.objects.get().status == "pending"

    receiver.status = 410
    events.announce("stream.offline", shared, {})
    events.announce("stream.live", shared, {})
    send()
    assert len(receiver.requests) == 2 and Webhook.objects.get().paused


def test_the_address_is_checked_again_at_each_connection(webhook, receiver, send, settings):
    settings.ALLOWED_NETWORKS = []
    managing.send_test(webhook)
    send()
    delivery = Delivery.objects.get()
    assert receiver.requests == []
    assert delivery.status == "failed" and "not a public one" in delivery.result


def test_a_slow_receiver_holds_up_no_other_and_gets_one_request_at_a_time(
    webhook, shared, manager, receiver
):
    receiver.answering.clear()
    with Receiver() as quick:
        other = managing.add(quick.url, shared, manager)
        for number in range(3):
            events.announce("play.started", shared, {"id": number})
        sender, on_another_machine = Sender(), Sender()
        while other.deliveries.filter(status="pending").exists():
            sender.step()
        assert not on_another_machine.step()
        assert len(quick.requests) == 3
    assert len(wait_for(lambda: receiver.requests, "the first request")) == 1

    # The first sender has died with its request unanswered, and its lease runs out.
    Webhook.objects.update(heartbeat_at=timezone.now() - timedelta(minutes=1))
    receiver.answering.set()
    while on_another_machine.step():
        pass
    assert [each["data"]["id"] for each in receiver.events(webhook.secret)] == [0, 0, 1, 2]


def test_a_receiver_that_never_answers_is_left(webhook, receiver, send, monkeypatch):
    monkeypatch.setattr(deliveries, "PATIENCE_S", 0.2)
    receiver.answering.clear()
    managing.send_test(webhook)
    send()
    assert Delivery.objects.get().result == "The server stopped answering."


def test_the_sweep_forgets_deliveries_after_a_week(webhook):
    old, recent = managing.send_test(webhook), managing.send_test(webhook)
    for delivery, days in ((old, 8), (recent, 6)):
        delivery.created_at -= timedelta(days=days)
        delivery.save()
    tasks.sweep()
    assert list(Delivery.objects.all()) == [recent]


def test_an_absurd_status_is_a_failure_that_fits_its_column(webhook, send):
    with Server() as server:
        answer = b"HTTP/1.1 " + b"9" * 400 + b" No\r\n\r\n"
        managing.change(webhook, url=server.at("/", answer))
        managing.send_test(webhook)
        send()
    delivery = Delivery.objects.get()
    assert (delivery.status, delivery.result) == ("failed", "The server's answer is not HTTP.")
