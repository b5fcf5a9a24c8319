"""The indexing queue is the tracks' own rows. A django-q task only wakes a worker to take one.

So a lost task loses nothing, and 35,000 waiting tracks put only a few tasks ahead of other jobs.
"""

from typing import Any

from django.db import transaction
from django.db.models import Q, QuerySet
from django.dispatch import Signal
from django.utils import timezone
from django_q.brokers import get_broker
from django_q.tasks import async_task

from library.errors import Refusal
from library.models import Track
from library.work.runner import JobKind

MOST_WAITING_TASKS = 8
# Failures that are not the file's own fault, so that adding it again is worth another try.
PASSING_ERRORS = frozenset(
    {"cancelled", "crashed", "disk_full", "indexing_error", "missing_file", "outside_roots"}
    | {"too_long", "unreadable"}
)
# Sent with `track`, inside the transaction that marks it as failed.
failed = Signal()


class Indexing(JobKind[Track]):
    model = Track
    task = "search.tasks.index_next"
    argument = "pk"
    order = ("priority", "attempts", "id")  # One that gave trouble waits behind the rest.
    running_status, done_status = Track.Status.INDEXING, Track.Status.READY
    error_code = "indexing_error"
    timeouts = 1

    def name(self, job: Track) -> str:
        return f"Track {job.pk} ({job.filename})"

    def on_failure(self, job: Track, reason: Refusal) -> None:
        job.missing = reason.code == "missing_file"
        Track.objects.filter(pk=job.pk).update(missing=job.missing)
        failed.send(None, track=job)

    def wake(self, *conditions: Q, **which: Any) -> None:
        wake_workers()


INDEXING = Indexing()


def waiting() -> QuerySet[Track]:
    return INDEXING.waiting()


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
            async_task(INDEXING.task, broker=broker)

    transaction.on_commit(send_tasks, robust=True)
