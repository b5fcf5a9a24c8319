"""Who is told of an event, and the stored message that tells them."""

import json
from collections.abc import Mapping
from typing import Any

from django.core.serializers.json import DjangoJSONEncoder
from django.utils import timezone

from library.models import Collection, Track
from search.models import Delivery, Search, Webhook
from search.models.webhooks import WebhookQuerySet

# The serializers are imported only when someone listens: commands start faster without the API.


def announce(type: str, collection: Collection, data: Mapping[str, Any], **signal: Any) -> None:
    store(_wanting(type, Webhook.objects.filter(collection=collection)), type, data)


def announce_track(track: Track, **signal: Any) -> None:
    """Its indexing has ended, one way or the other."""
    is_ready = track.status == Track.Status.READY
    type = Webhook.Event.TRACK_READY if is_ready else Webhook.Event.TRACK_FAILED
    if webhooks := _wanting(type, Webhook.objects.filter(collection=track.collection_id)):
        from library.api.serializers import TrackSerializer

        store(webhooks, type, TrackSerializer(track).data)


def announce_search(search: Search) -> None:
    """A search is private, so only the webhooks of the person who made it hear of it."""
    own = Webhook.objects.filter(owner=search.user_id)
    if search.collections is not None:
        own = own.filter(collection__in=search.collections)
    if webhooks := _wanting(Webhook.Event.SEARCH_DONE, own):
        from search.searches.serializers import SearchSerializer

        data = SearchSerializer(search, context={"answers": {search.pk: search.answer}}).data
        store(webhooks, Webhook.Event.SEARCH_DONE, data, search)


def store(
    webhooks: list[Webhook], type: str, data: Mapping[str, Any], search: Search | None = None
) -> list[Delivery]:
    now = timezone.now()
    body = json.dumps({"type": type, "timestamp": now, "data": data}, cls=DjangoJSONEncoder)
    deliveries = [Delivery(webhook=each, type=type, body=body, search=search) for each in webhooks]
    for delivery in deliveries:
        if type != Delivery.TEST:
            delivery.due_at = max(now, delivery.webhook.held_until or now)
    return Delivery.objects.bulk_create(deliveries)


def _wanting(type: str, webhooks: WebhookQuerySet) -> list[Webhook]:
    if not webhooks.exists():  # Usually so, and the full query takes a fifth of a request's time.
        return []
    return [each for each in webhooks.in_force() if not each.events or type in each.events]
