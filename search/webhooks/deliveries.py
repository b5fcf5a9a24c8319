"""One try at one delivery: the signed request, and what follows from its answer."""

import base64
import hmac
import logging
import time
from datetime import timedelta
from http import HTTPStatus
from typing import NamedTuple

from django.db import transaction
from django.utils import timezone

from library.errors import Refusal
from search.models import Delivery
from search.models.webhooks import SECRET_PREFIX
from search.outbound import fetch
from search.webhooks import backoff

logger = logging.getLogger(__name__)

PATIENCE_S = 15
WAITS_S = (5, 30, 300, 1800, 2 * 3600, 5 * 3600, 10 * 3600, 14 * 3600, 20 * 3600)
KEPT_FOR = timedelta(days=7)
PRUNED_AT_ONCE = 10_000


class Answer(NamedTuple):
    status: int | None
    words: str
    retry_after_s: float = 0


def post(delivery: Delivery) -> Answer:
    """It uses no database, so any thread may run it."""
    webhook, body = delivery.webhook, delivery.body.encode()
    headers = {
        "Content-Type": "application/json",
        **signed(webhook.signing_secrets, delivery.public_id, body),
    }
    try:
        response = fetch.post(webhook.url, body, headers, PATIENCE_S)
    except Refusal as refusal:
        return Answer(None, refusal.message)
    except Exception:
        logger.exception("Delivery %d could not be sent", delivery.pk)
        return Answer(None, "Something went wrong on this server. Its log says what.")
    status, remark = response.status, ""
    if status == HTTPStatus.GONE:
        remark = " It wants no more, so the webhook was paused."
    elif status in fetch.REDIRECTS:
        remark = " Redirects are not followed."
    return Answer(status, f"The server answered {status}.{remark}", response.retry_after_s)


def signed(secrets: list[str], message_id: str, body: bytes) -> dict[str, str]:
    """Signed anew for each try, since receivers refuse an old timestamp."""
    timestamp = str(int(time.time()))
    content = f"{message_id}.{timestamp}.".encode() + body
    keys = (base64.b64decode(secret.removeprefix(SECRET_PREFIX)) for secret in secrets)
    signatures = (base64.b64encode(hmac.digest(key, content, "sha256")).decode() for key in keys)
    return {
        "webhook-id": message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": " ".join(f"v1,{signature}" for signature in signatures),
    }


@transaction.atomic
def record(delivery: Delivery, answer: Answer) -> None:
    now, status, wait_s = timezone.now(), Delivery.Status.FAILED, 0
    has_tries_left = delivery.attempts < len(WAITS_S) and delivery.type != Delivery.TEST
    if answer.status and 200 <= answer.status < 300:
        status = Delivery.Status.DELIVERED
    elif has_tries_left and answer.status != HTTPStatus.GONE:
        status, wait_s = Delivery.Status.PENDING, WAITS_S[delivery.attempts]
    if status == Delivery.Status.FAILED:
        logger.warning("Gave up %s to webhook %d: %s", delivery, delivery.webhook_id, answer.words)
    Delivery.objects.filter(pk=delivery.pk).update(
        status=status,
        due_at=now + backoff.jittered(wait_s),
        attempts=delivery.attempts + 1,
        attempted_at=now,
        response_status=answer.status,
        result=answer.words,
    )
    if status == Delivery.Status.DELIVERED:
        backoff.start_afresh(delivery.webhook)
    else:
        backoff.note_failure(delivery, answer.status, answer.retry_after_s)


def prune() -> None:
    """Also those that still wait, or a paused webhook's would stay for ever."""
    old = Delivery.objects.filter(created_at__lt=timezone.now() - KEPT_FOR).order_by()
    Delivery.objects.filter(pk__in=old.values("pk")[:PRUNED_AT_ONCE]).delete()
