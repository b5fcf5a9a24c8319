"""The indexing queue is the tracks' own rows. A django-q task only wakes a worker to take one.

So a lost task loses nothing, and 35,000 waiting tracks put only a few tasks ahead of other jobs.
"""

from typing import Any

from django.db import transaction
from django.utils import timezone
from django_q.brokers import get_broker
from django_q.tasks import async_task

from library.models import Track
from library.models.tracks import TrackQuerySet

INDEXING_TASK = "search.tasks.index_next"
MOST_WAITING_TASKS = 8
# Failures that are not the file's own fault, so that adding it again is worth another try.
PASSING_ERRORS = frozenset(
    {"cancelled", "crashed", "disk_full", "indexing_error", "missing_file", "outside_roots"}
    | {"too_long", "unreadable"}
)


def waiting() -> TrackQuerySet:
    """The tracks to index now, most urgent first. One that gave trouble waits behind the rest."""
    due = Track.objects.filter(status=Track.Status.QUEUED, due_at__lte=timezone.now())
    return due.order_by("priority", "attempts", "id")


def afresh(priority: Track.Priority) -> dict[str, Any]:
    """The fields of a newly queued track. Setting them also stops a worker that is at it."""
    return {
        "status": Track.Status.QUEUED,
        "priority": priority,
        "due_at": timezone.now(),
        "attempts": 0,
        "claim": "",
        "progress": 0,
        "error_code": "",
        "error_message": "",
    }


def wake_workers(count: int = MOST_WAITING_TASKS) -> None:
    """Once the transaction commits. If the broker is down, the next sweep makes up for it."""

    def send_tasks() -> None:
        broker = get_broker()
        room = min(count, MOST_WAITING_TASKS - broker.queue_size())
        for _ in waiting().values("pk")[: max(room, 0)]:
            async_task(INDEXING_TASK, broker=broker)

    transaction.on_commit(send_tasks, robust=True)
