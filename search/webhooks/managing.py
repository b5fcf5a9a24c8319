"""What people do to webhooks. Pages, API and admin all call these."""

import logging
import time
from collections.abc import Iterable

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.utils import timezone

from library.errors import Refusal
from library.models import Collection, User
from search.models import Delivery, Webhook
from search.models.webhooks import new_secret
from search.outbound import addresses
from search.webhooks import announcing, backoff

logger = logging.getLogger(__name__)

MOST_FOR_ONE_PERSON = 20
OLD_SECRET_SIGNS_S = 24 * 3600
MOST_OLD_SECRETS = 5


@transaction.atomic
def add(
    url: str, collection: Collection, owner: User, events: Iterable[str] = (), paused: bool = False
) -> Webhook:
    User.objects.select_for_update(no_key=True).filter(pk=owner.pk).first()  # Two take turns.
    if not owner.is_superuser and owner.webhooks.count() >= MOST_FOR_ONE_PERSON:
        raise Refusal(
            "too_many_webhooks",
            f"One person may add {MOST_FOR_ONE_PERSON} webhooks. Delete one first.",
        )
    webhook = owner.webhooks.create(
        url=addresses.check_url(url), collection=collection, events=sorted({*events}), paused=paused
    )
    logger.info("Webhook %d (%s) added by %s", webhook.pk, webhook, owner)
    return webhook


def check_owner(webhook: Webhook, user: User) -> None:
    """Other managers may see that it exists, and delete it. It carries its owner's searches."""
    if webhook.owner_id != user.pk:
        raise PermissionDenied


@transaction.atomic
def change(
    webhook: Webhook,
    *,
    url: str | None = None,
    events: Iterable[str] | None = None,
    paused: bool | None = None,
) -> None:
    """The address as it is shown, with its password hidden, leaves the address as it is."""
    before = Webhook.objects.values_list("url", "paused").get(pk=webhook.pk)
    if url is not None:
        webhook.url = addresses.changed(webhook.url, url)
    if events is not None:
        webhook.events = sorted({*events})
    if paused is not None:
        webhook.paused = paused
    if not webhook.paused:
        webhook.paused_reason = ""
    webhook.save(update_fields=["url", "events", "paused", "paused_reason"])
    if (webhook.url, webhook.paused) != before:
        backoff.start_afresh(webhook)


@transaction.atomic
def rotate_secret(webhook: Webhook) -> None:
    """The old one signs too for a day, so that the receiver can change over and miss nothing."""
    webhook.refresh_from_db(from_queryset=Webhook.objects.select_for_update())
    now = time.time()
    old = {secret: until for secret, until in webhook.old_secrets.items() if until > now}
    if len(old) < MOST_OLD_SECRETS:  # The receiver most likely has one of the earliest.
        old[webhook.secret] = now + OLD_SECRET_SIGNS_S
    webhook.secret, webhook.old_secrets = new_secret(), old
    webhook.save(update_fields=["secret", "old_secrets"])
    logger.info("Webhook %d (%s) has a new secret", webhook.pk, webhook)


def send_test(webhook: Webhook) -> Delivery:
    _check_in_force(webhook)
    data = {"webhook": webhook.pk, "collection": webhook.collection_id}
    return announcing.store([webhook], Delivery.TEST, data)[0]


def send_again(delivery: Delivery) -> None:
    """At once, under the same id."""
    _check_in_force(delivery.webhook)
    delivery.status, delivery.due_at = Delivery.Status.PENDING, timezone.now()
    delivery.save(update_fields=["status", "due_at"])


def _check_in_force(webhook: Webhook) -> None:
    if not Webhook.objects.in_force().contains(webhook):
        raise Refusal("paused", "This webhook is paused, so nothing is sent to it.")
