from datetime import timedelta

import pytest
from django.utils import timezone

from search.models import Delivery, Webhook
from search.streams import events
from search.webhooks import managing


@pytest.fixture
def announce(webhook, shared, send):
    def announce(count=1):
        for number in range(count):
            events.announce("play.started", shared, {"id": number})
        send()
        webhook.refresh_from_db()

    return announce


def wait_s():
    """Until the next request."""
    first = Delivery.objects.filter(status="pending").earliest("due_at")
    return (
        first.due_at - Delivery.objects.exclude(attempts=0).latest("attempted_at").attempted_at
    ).seconds


def test_retry_after_holds_every_event_until_a_test_succeeds(webhook, receiver, announce, send):
    receiver.status, receiver.retry_after = 429, "3600"
    announce(50)
    announce(50)
    assert len(receiver.requests) == 1 and 3600 <= wait_s() < 3700

    receiver.status = 200
    managing.send_test(webhook)
    send()
    assert Delivery.objects.filter(status="delivered").count() == 101
    assert Webhook.objects.values_list("failures", "held_until").get() == (0, None)


@pytest.mark.parametrize(("status", "requests"), [(503, 1), (500, 3)])
def test_a_failing_receiver_is_asked_less_and_less_often(receiver, announce, status, requests):
    receiver.status, waits_s = status, []
    announce(20)
    assert len(receiver.requests) == requests
    for _ in range(12):
        Webhook.objects.update(held_until=timezone.now())
        Delivery.objects.update(due_at=timezone.now())
        announce(0)
        waits_s.append(wait_s())
    assert len(receiver.requests) == requests + 12
    assert 10 <= waits_s[0] < waits_s[4] < 3600 <= waits_s[-1] < 4100


def test_one_event_that_is_always_refused_holds_up_no_other(webhook, receiver, announce):
    receiver.status = 400
    announce()
    for _ in range(5):
        Delivery.objects.update(due_at=timezone.now())
        announce(0)
    receiver.status = 200
    announce()
    assert Delivery.objects.first().status == "delivered"


def test_days_of_failure_pause_it_and_resuming_starts_afresh(webhook, receiver, announce):
    receiver.status = 503
    for days, is_paused in [(2, False), (4, True)]:
        since = timezone.now() - timedelta(days=days)
        Webhook.objects.update(failures=50, failing_since=since, held_until=None)
        announce()
        assert webhook.paused == is_paused
    assert webhook.paused_reason == "Every request failed for 4 days."
    managing.change(webhook, paused=False)
    announce()
    assert (webhook.paused, webhook.paused_reason, webhook.failures) == (False, "", 1)


def test_a_new_address_gets_what_was_held_back(webhook, receiver, announce):
    receiver.status, receiver.retry_after = 429, "3600"
    announce(3)
    receiver.status = 200
    managing.change(webhook, url=f"{receiver.url}/new")
    announce(0)
    assert [each.path for each in receiver.requests] == ["/hook"] + ["/hook/new"] * 3
