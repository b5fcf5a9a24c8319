"""What django-q runs. Each task may be lost, or run twice, without harm."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from django.conf import settings
from django_q.models import Schedule
from django_q.tasks import async_task

from library import albums, playback
from library.details import refreshing
from library.ingest import watching
from library.uploads import folders as uploaded_folders
from library.work import budget, queue
from library.work.locks import locked
from library.work.runner import JobKind
from search import duplicates, index, searches
from search.analyses import jobs as analysis_jobs
from search.exchange import jobs as exchange_jobs
from search.indexing import drop_outdated_recordings, index_track, rebuild_steps
from search.searches.jobs import SEARCHES
from search.streams import audio_archive, repeats
from search.streams.logs.uploads import LOG_IMPORTS
from search.streams.look_back import keeping
from search.streams.look_back import progress as look_back
from search.webhooks import deliveries

logger = logging.getLogger(__name__)

JOB_KINDS: tuple[JobKind[Any], ...] = (
    playback.CONVERSIONS,
    SEARCHES,
    exchange_jobs.EXCHANGES,
    analysis_jobs.ANALYSES,
    LOG_IMPORTS,
    queue.INDEXING,
)


def index_next() -> None:
    """Index one track, then go to the back of the line so that other jobs get their turn."""
    while track_id := queue.waiting().values_list("pk", flat=True).first():
        if index_track(track_id):
            if queue.waiting().exists():
                queue.wake_workers(2)
            else:
                if look_back.new_tracks().exists():
                    async_task("search.tasks.credit_repeats")
                async_task("search.tasks.find_duplicates")
            return


def find_duplicates() -> None:
    _one_at_a_time(lambda: budget.run_for(budget.SWEEP_S, _comparing()))


def credit_repeats() -> None:
    """Look for new tracks in what has aired, without waiting for the sweep."""
    _one_at_a_time(lambda: budget.run_for(budget.SWEEP_S, look_back.steps()))


def recover() -> None:
    """Set workers on whatever is waiting or was lost. Cheap enough to call every few seconds."""
    for kind in JOB_KINDS:
        kind.recover()


def sweep() -> None:
    """The one periodic job."""
    _each(drop_outdated_recordings, recover, searches.sweep, exchange_jobs.sweep, deliveries.prune)
    _each(analysis_jobs.sweep, audio_archive.prune, keeping.prune, uploaded_folders.sweep)
    _one_at_a_time(_slow_chores, index.maintain)


def install_schedules() -> None:
    every_minute = {"schedule_type": Schedule.MINUTES, "minutes": 1, "repeats": -1}
    Schedule.objects.update_or_create(
        name="sweep", defaults={"func": "search.tasks.sweep", **every_minute}
    )


def _slow_chores() -> None:
    budget.run_for(
        budget.SWEEP_S,
        *watching.scans(),
        albums.regroup_steps(),
        refreshing.refresh_steps(),
        rebuild_steps(),
        repeats.steps(),
        look_back.steps(),
        _comparing(),
    )


def _comparing() -> budget.Steps:
    """Making tracks searchable comes first."""
    if not queue.waiting().exists():
        yield from duplicates.compare_steps()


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
