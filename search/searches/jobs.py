"""Long recordings, searched by django-q workers.

The row is the truth and a task is only a nudge, so a lost or doubled task does no harm. A person's
jobs run one at a time, and each goes to the back of the queue, so other work gets its turn.
"""

import logging
import time
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from django_q.tasks import async_task

from library.errors import Refusal
from library.media.probe import probe
from library.models import User
from library.work.heartbeats import beating
from search.identify import identify
from search.metrics import tally
from search.models import Search
from search.webhooks.announcing import announce_search

logger = logging.getLogger(__name__)

UNFINISHED = (Search.Status.QUEUED, Search.Status.RUNNING)
MOST_ATTEMPTS = 3
HEARTBEAT_S = 1
LOST_AFTER = timedelta(minutes=2)


class Withdrawn(Exception):
    """The job was cancelled, deleted or given to another worker."""


def nudge(user_id: int) -> None:
    waiting = Search.objects.filter(user_id=user_id, status=Search.Status.QUEUED)
    if waiting.update(heartbeat_at=timezone.now()):
        # If the broker is down, `requeue_lost` makes up for it.
        transaction.on_commit(lambda: async_task("search.jobs.run_next", user_id), robust=True)


def run_next(user_id: int) -> None:
    job = _claim(user_id)
    if job is None:
        return
    try:
        with tally.counting("job", unless=(Withdrawn,)) as counted:
            counted.answer = _search(job)
            _finish(job, counted.answer)
        logger.info("Search %s is done", job.pk)
    except Withdrawn:
        logger.info("Search %s was stopped", job.pk)
    except Refusal as refusal:
        logger.info("Search %s failed: %s", job.pk, refusal.code)
        _fail(_attempt(job), refusal)
    except FileNotFoundError:
        _fail(_attempt(job), Refusal("missing_file", "The recording is gone. Send it again."))
    except Exception:
        logger.exception("Search %s failed", job.pk)
        _fail(_attempt(job), Refusal("server_error", "The search failed. The log says why."))
    nudge(user_id)


def requeue_lost() -> None:
    silent = Search.objects.filter(heartbeat_at__lt=timezone.now() - LOST_AFTER)
    lost = silent.filter(status=Search.Status.RUNNING)
    _fail(
        lost.filter(attempts__gte=MOST_ATTEMPTS),
        Refusal("crashed", f"This recording stopped its worker {MOST_ATTEMPTS} times."),
    )
    lost.update(status=Search.Status.QUEUED, progress=0)
    for user_id in set(silent.filter(status=Search.Status.QUEUED).values_list("user", flat=True)):
        nudge(user_id)


@transaction.atomic
def _claim(user_id: int) -> Search | None:
    # The lock on the person keeps two workers from each taking one of their jobs.
    User.objects.select_for_update(no_key=True).filter(pk=user_id).first()
    jobs = Search.objects.filter(user_id=user_id)
    if jobs.filter(status=Search.Status.RUNNING).exists():
        return None
    job = jobs.select_for_update().filter(status=Search.Status.QUEUED).order_by("id").first()
    if job:
        job.status = Search.Status.RUNNING
        job.attempts += 1
        job.heartbeat_at = timezone.now()
        job.save()
    return job


def _search(job: Search) -> dict[str, Any]:
    def show_life() -> None:
        _attempt(job).update(heartbeat_at=timezone.now())

    with beating(show_life, LOST_AFTER.total_seconds() / 4), job.clip.open("rb") as file:
        duration_s = probe(file).duration_s
        size_bytes = file.size

        def share_done(done_s: float) -> float:
            # A recorder's WebM does not say how long it is.
            return done_s / duration_s if duration_s else file.tell() / size_bytes

        file.seek(0)
        return identify(
            file,
            query=job.query,
            user=job.user,
            method=job.method,
            every_occurrence=True,
            collections=job.collections,
            progress=_heartbeat(job, share_done),
        )


def _heartbeat(job: Search, share_done: Callable[[float], float]) -> Callable[[float], None]:
    due = 0.0

    def beat(done_s: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            _report(job, progress=min(share_done(done_s), 0.99))
            due = time.monotonic() + HEARTBEAT_S

    return beat


def _attempt(job: Search) -> QuerySet[Search]:
    return Search.objects.filter(pk=job.pk, status=Search.Status.RUNNING, attempts=job.attempts)


def _report(job: Search, **fields: Any) -> None:
    if not _attempt(job).update(heartbeat_at=timezone.now(), **fields):
        raise Withdrawn


@transaction.atomic
def _finish(job: Search, answer: dict[str, Any]) -> None:
    _report(job, status=Search.Status.DONE, progress=1, answer=answer)
    job.refresh_from_db()
    announce_search(job)


@transaction.atomic
def _fail(jobs: QuerySet[Search], refusal: Refusal) -> None:
    for job in jobs.select_for_update():
        job.status = Search.Status.FAILED
        job.error_code, job.error_message = refusal.code, refusal.message
        job.save()
        announce_search(job)
