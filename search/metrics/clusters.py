"""Which workers live. Each `serve` keeps a row for its own, which lapses if that machine dies."""

from datetime import datetime, timedelta
from uuid import UUID

from django.conf import settings
from django.db.models import QuerySet
from django.utils import timezone

from library.database import backlog
from search.models import Cluster


def report(cluster_id: UUID, busy: int) -> None:
    state = {"busy": busy, "idle": settings.WORKERS - busy, "heartbeat_at": timezone.now()}
    if not Cluster.objects.filter(pk=cluster_id).update(**state):
        Cluster.objects.filter(heartbeat_at__lt=_silent_since()).delete()
        Cluster.objects.create(pk=cluster_id, **state)


def withdraw(cluster_id: UUID) -> None:
    """A stop does not wait long for this. The row lapses anyway."""
    backlog.add(Cluster.objects.filter(pk=cluster_id).delete)


def alive() -> QuerySet[Cluster]:
    return Cluster.objects.filter(heartbeat_at__gte=_silent_since())


def _silent_since() -> datetime:
    return timezone.now() - timedelta(seconds=settings.HEARTBEAT_TIMEOUT_S)
