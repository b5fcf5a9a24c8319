"""Leaving a receiver alone while it is in trouble, whichever events wait for it.

A hold moves the `due_at` of its deliveries, so the sender and the pages need not know of it.
"""

import logging
import random
from datetime import timedelta
from http import HTTPStatus

from django.db.models import QuerySet
from django.utils import timezone

from search.models import Delivery, Webhook

logger = logging.getLogger(__name__)

# These concern the receiver as a whole, as does no answer. Others may concern only the one event.
OVERLOADED = (
    *(HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.BAD_GATEWAY),
    *(HTTPStatus.SERVICE_UNAVAILABLE, HTTPStatus.GATEWAY_TIMEOUT),
)
FAILURES_IN_A_ROW = 3  # of different events, after which the trouble is the receiver's after all
FIRST_HOLD_S, LONGEST_HOLD_S = 5, 3600
JITTER = 0.1  # so that what failed together does not come back together
PAUSED_AFTER = timedelta(days=3)


def jittered(seconds: float) -> timedelta:
    return timedelta(seconds=seconds * random.uniform(1, 1 + JITTER))


def note_failure(delivery: Delivery, status: int | None, retry_after_s: float) -> None:
    webhook, now = delivery.webhook, timezone.now()
    is_overloaded = status is None or status in OVERLOADED
    failures = webhook.failures + (is_overloaded or not delivery.attempts)
    since = webhook.failing_since or now
    if not _same(webhook).update(failures=failures, failing_since=since):
        return
    if status == HTTPStatus.GONE:
        _pause(webhook, "The receiver answered 410, which means that it wants no more.")
    elif now - since > PAUSED_AFTER and failures >= FAILURES_IN_A_ROW:
        _pause(webhook, f"Every request failed for {(now - since).days} days.")
    else:
        doublings = failures - (1 if is_overloaded else FAILURES_IN_A_ROW)
        hold_s = min(FIRST_HOLD_S << doublings, LONGEST_HOLD_S) if doublings >= 0 else 0
        _hold(webhook, max(jittered(hold_s), timedelta(seconds=retry_after_s)))


def start_afresh(webhook: Webhook) -> None:
    """After a success, or its owner's repair. What was only held back is due at once."""
    if webhook.failing_since:
        if webhook.held_until:
            _pending(webhook).filter(due_at=webhook.held_until).update(due_at=timezone.now())
        webhook.failures, webhook.failing_since, webhook.held_until = 0, None, None
        _same(webhook).update(failures=0, failing_since=None, held_until=None)


def _hold(webhook: Webhook, length: timedelta) -> None:
    now = timezone.now()
    if (until := max(now + length, webhook.held_until or now)) > now:
        _same(webhook).update(held_until=until)
        _pending(webhook).filter(due_at__lt=until).exclude(type=Delivery.TEST).update(due_at=until)


def _pause(webhook: Webhook, reason: str) -> None:
    logger.warning("Webhook %d (%s) is paused: %s", webhook.pk, webhook, reason)
    _same(webhook).update(paused=True, paused_reason=reason)


def _same(webhook: Webhook) -> QuerySet[Webhook]:
    """Its row, unless it has been given another address since it was read."""
    return Webhook.objects.filter(pk=webhook.pk, url=webhook.url)


def _pending(webhook: Webhook) -> QuerySet[Delivery]:
    return webhook.deliveries.filter(status=Delivery.Status.PENDING)
