import base64
import secrets
import time
import uuid
from datetime import datetime
from urllib.parse import urlsplit

from django.db import models
from django.utils import timezone

from library import access
from library.models import Collection, Membership, Role, User
from search.models.searches import Search
from search.outbound.addresses import LONGEST_URL, without_secrets

SECRET_PREFIX = "whsec_"
SECRET_BYTES = 32


def new_secret() -> str:
    return SECRET_PREFIX + base64.b64encode(secrets.token_bytes(SECRET_BYTES)).decode()


class WebhookQuerySet(models.QuerySet["Webhook"]):
    def visible_to(self, user: User) -> "WebhookQuerySet":
        return self.filter(collection__in=access.managed_collections(user))

    def in_force(self) -> "WebhookQuerySet":
        """Someone who loses a collection, or their account, is told nothing more."""
        manages = Membership.objects.filter(
            user=models.OuterRef("owner"),
            collection=models.OuterRef("collection"),
            role=Role.MANAGER,
        )
        may_know = models.Q(owner__is_superuser=True) | models.Exists(manages)
        return self.filter(may_know, owner__is_active=True, paused=False)


class Webhook(models.Model):
    """An address that is told what happens in a collection, while its owner manages that."""

    class Event(models.TextChoices):
        PLAY_STARTED = "play.started", "A track comes on air"
        PLAY_ENDED = "play.ended", "A play ends"
        STREAM_OFFLINE = "stream.offline", "A stream goes offline"
        STREAM_LIVE = "stream.live", "A stream is live"
        TRACK_READY = "track.ready", "A track is indexed"
        TRACK_FAILED = "track.failed", "A track cannot be indexed"
        SEARCH_DONE = "search.done", "A search of your own ends"

    collection = models.ForeignKey(Collection, models.CASCADE, related_name="webhooks")
    owner = models.ForeignKey(User, models.CASCADE, related_name="webhooks")
    url = models.CharField("address", max_length=LONGEST_URL)
    # Signing needs the secret itself, so it cannot be kept as a hash.
    secret = models.CharField(max_length=100, default=new_secret, editable=False)
    # Those that were rotated out, each with the `time.time` until which it still signs too.
    old_secrets = models.JSONField(default=dict, editable=False)
    events = models.JSONField(default=list, blank=True)  # empty for all, later types included
    paused = models.BooleanField(default=False)
    paused_reason = models.CharField(max_length=200, blank=True, editable=False)  # if not by hand
    created_at = models.DateTimeField(auto_now_add=True)
    # The receiver's failures since its last success, and until when it is left alone for them.
    failures = models.PositiveIntegerField(default=0, editable=False)
    failing_since = models.DateTimeField(null=True, editable=False)
    held_until = models.DateTimeField(null=True, editable=False)
    # A sender's lease, so that a receiver gets one request at a time from all machines together.
    claim = models.CharField(max_length=300, blank=True, editable=False)
    heartbeat_at = models.DateTimeField(default=timezone.now, editable=False)

    objects = WebhookQuerySet.as_manager()

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return self.host

    @property
    def host(self) -> str:
        return urlsplit(self.url).netloc.rpartition("@")[2]

    @property
    def shown_url(self) -> str:
        return without_secrets(self.url)

    @property
    def signing_secrets(self) -> list[str]:
        now = time.time()
        return [self.secret, *(old for old, until in self.old_secrets.items() if until > now)]

    def url_for(self, user: User) -> str:
        """Many services put a key in the path, which is therefore for the owner alone."""
        is_own = user.pk == self.owner_id
        return self.shown_url if is_own else f"{urlsplit(self.url).scheme}://{self.host}/"


class Delivery(models.Model):
    """One event for one webhook. These rows are the queue, and afterwards the record."""

    class Status(models.TextChoices):
        PENDING = "pending"
        DELIVERED = "delivered"
        FAILED = "failed"

    TEST = "webhook.test"

    webhook = models.ForeignKey(Webhook, models.CASCADE, related_name="deliveries")
    # Not the row's id, which comes round again after a restore and would be taken for a repeat.
    message_id = models.UUIDField(default=uuid.uuid4)
    type = models.CharField(max_length=40)
    body = models.TextField()
    # A search that is forgotten takes its event along.
    search = models.ForeignKey(Search, models.CASCADE, null=True, related_name="+")
    created_at = models.DateTimeField(default=timezone.now, db_index=True)

    status = models.CharField(max_length=10, choices=Status, default=Status.PENDING)
    due_at = models.DateTimeField(default=timezone.now)
    attempts = models.PositiveSmallIntegerField(default=0)
    attempted_at = models.DateTimeField(null=True)
    response_status = models.PositiveSmallIntegerField(null=True)
    result = models.CharField(max_length=300, blank=True)

    class Meta:
        ordering = ["-id"]
        verbose_name_plural = "deliveries"
        indexes = [
            models.Index(
                fields=["webhook", "attempts", "id"],
                condition=models.Q(status="pending"),
                name="sending_order",
            )
        ]

    def __str__(self) -> str:
        return self.type

    @property
    def public_id(self) -> str:
        return f"msg_{self.message_id.hex}"

    @property
    def next_attempt_at(self) -> datetime | None:
        return self.due_at if self.status == self.Status.PENDING else None
