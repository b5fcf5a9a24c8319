"""One try at one delivery: the signed request, and what follows from its answer."""

import base64
import hmac
import logging
import random
import time
from datetime import timedelta
from http import HTTPStatus
from typing import NamedTuple

from django.utils import timezone

from library.errors import Refusal
from search.models import Delivery, Webhook
from search.models.webhooks import SECRET_PREFIX
from search.outbound import fetch

logger = logging.getLogger(__name__)

PATIENCE_S = 15
WAITS_S = (5, 30, 300, 1800, 2 * 3600, 5 * 3600, 10 * 3600, 14 * 3600, 20 * 3600)
JITTER = 0.1  # so that what failed together does not come back together
KEPT_FOR = timedelta(days=7)
PRUNED_AT_ONCE = 10_000


class Answer(NamedTuple):
    status: int | None
    words: str


def post(delivery: Delivery) -> Answer:
    """It uses no database, so any thread may run it."""
    webhook, body = delivery.webhook, delivery.body.encode()
    headers = {
        "Content-Type": "application/json",
        **signed(webhook.secret, delivery.public_id, body),
    }
    try:
        status = fetch.post(webhook.url, body, headers, PATIENCE_S).status
    except Refusal as refusal:
        return Answer(None, refusal.message)
    except Exception:
        logger.exception("Delivery %d could not be sent", delivery.pk)
        return Answer(None, "Something went wrong on this server. Its log says what.")
    remark = ""
    if status == HTTPStatus.GONE:
        remark = " It wants no more, so the webhook was paused."
    elif status in fetch.REDIRECTS:
        remark = " Redirects are not followed."
    return Answer(status, f"The server answered {status}.{remark}")


def signed(secret: str, message_id: str, body: bytes) -> dict[str, str]:
    """Signed anew for each try, since receivers refuse an old timestamp."""
    timestamp = str(int(time.time()))
    key = base64.b64decode(secret.removeprefix(SECRET_PREFIX))
    signature = hmac.digest(key, f"{message_id}.{timestamp}.".encode() + body, "sha256")
    return {
        "webhook-id": message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }


def record(delivery: Delivery, answer: Answer) -> None:
    now, status, wait_s = timezone.now(), Delivery.Status.FAILED, 0.0
    if answer.status and 200 <= answer.status < 300:
        status = Delivery.Status.DELIVERED
    elif answer.status == HTTPStatus.GONE:
        Webhook.objects.filter(pk=delivery.webhook_id, url=delivery.webhook.url).update(paused=True)
    elif delivery.attempts < len(WAITS_S) and delivery.type != Delivery.TEST:
        status = Delivery.Status.PENDING
        wait_s = WAITS_S[delivery.attempts] * random.uniform(1, 1 + JITTER)
    if status == Delivery.Status.FAILED:
        logger.warning("Gave up %s to webhook %d: %s", delivery, delivery.webhook_id, answer.words)
    Delivery.objects.filter(pk=delivery.pk).update(
        status=status,
        due_at=now + timedelta(seconds=wait_s),
        attempts=delivery.attempts + 1,
        attempted_at=now,
        response_status=answer.status,
        result=answer.words,
    )


def prune() -> None:
    """Also those that still wait, or a paused webhook's would stay for ever."""
    old = Delivery.objects.filter(created_at__lt=timezone.now() - KEPT_FOR).order_by()
    Delivery.objects.filter(pk__in=old.values("pk")[:PRUNED_AT_ONCE]).delete()
