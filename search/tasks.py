"""What django-q runs. Each task may be lost, or run twice, without harm."""

import logging
from collections.abc import Callable

from django.conf import settings
from django.utils.module_loading import import_string
from django_q.models import Schedule
from django_q.tasks import async_task
from filelock import FileLock, Timeout

from library import claims, queue
from library.models import Track
from search.engine.parameters import FORMAT_VERSION

logger = logging.getLogger(__name__)


def index_track(track_id: int) -> bool:
    from search import indexing

    return indexing.index_track(track_id)


def index_next() -> None:
    """Index one track, then go to the back of the line so that other jobs get their turn."""
    while track_id := queue.waiting().values_list("pk", flat=True).first():
        if index_track(track_id):
            queue.wake_workers(2)
            return


def recover() -> None:
    """Set workers on whatever is waiting or was lost. Cheap enough to call every few seconds."""
    claims.requeue_lost()
    queue.wake_workers()


def sweep() -> None:
    """The one periodic job."""
    recover()


def install_schedules() -> None:
    every_minute = {"schedule_type": Schedule.MINUTES, "minutes": 1, "repeats": -1}
    Schedule.objects.update_or_create(
        name="sweep", defaults={"func": "search.tasks.sweep", **every_minute}
    )
