"""What django-q runs. Each task may be lost, or run twice, without harm."""

import logging
from collections.abc import Callable
from contextlib import suppress

from django.conf import settings
from django_q.models import Schedule
from django_q.tasks import async_task

from library import albums
from library.details import refreshing
from library.ingest import watching
from library.work import claims, queue
from library.work.locks import locked
from search import duplicates, index, searches
from search.exchange import jobs as exchange_jobs
from search.indexing import drop_outdated_recordings, index_track, rebuild_for_a_turn
from search.streams import audio_archive, repeats
from search.webhooks import deliveries

logger = logging.getLogger(__name__)


def index_next() -> None:
    """Index one track, then go to the back of the line so that other jobs get their turn."""
    while track_id := queue.waiting().values_list("pk", flat=True).first():
        if index_track(track_id):
            if repeats.waits_for(track_id):
                async_task("search.tasks.credit_repeats")
            if queue.waiting().exists():
                queue.wake_workers(2)
            else:
                async_task("search.tasks.find_duplicates")
            return


def find_duplicates() -> None:
    """Making tracks searchable comes first."""
    if not queue.waiting().exists():
        _one_at_a_time(duplicates.compare_pending)


def credit_repeats() -> None:
    repeats.credit_for_a_turn()


def recover() -> None:
    """Set workers on whatever is waiting or was lost. Cheap enough to call every few seconds."""
    claims.requeue_lost()
    queue.wake_workers()


def sweep() -> None:
    """The one periodic job."""
    _each(drop_outdated_recordings, recover, searches.sweep, exchange_jobs.sweep, deliveries.prune)
    _each(audio_archive.prune)
    _one_at_a_time(
        watching.scan_folders,
        albums.regroup_for_a_turn,
        refreshing.refresh_for_a_turn,
        rebuild_for_a_turn,
        index.maintain,
        repeats.work_for_a_turn,
    )
    find_duplicates()


def install_schedules() -> None:
    every_minute = {"schedule_type": Schedule.MINUTES, "minutes": 1, "repeats": -1}
    Schedule.objects.update_or_create(
        name="sweep", defaults={"func": "search.tasks.sweep", **every_minute}
    )


def _one_at_a_time(*chores: Callable[[], object]) -> None:
    """Slow chores get one worker on each machine. What is left out, the next sweep does."""
    with suppress(BlockingIOError), locked(settings.CACHE_DIR / "chores.lock", wait=False):
        _each(*chores)


def _each(*chores: Callable[[], object]) -> None:
    for chore in chores:
        try:
            chore()
        except Exception:
            logger.exception("%s.%s failed", chore.__module__, chore.__name__)
