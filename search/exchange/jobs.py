"""Exports and imports for the pages and the API, run by django-q workers.

As with long searches, the row is the truth and a task is only a nudge, and a person's jobs run one
at a time.
"""

import logging
import tempfile
import time
from contextlib import suppress
from datetime import timedelta
from typing import Any
from uuid import uuid4

from django.conf import settings
from django.core.files import File
from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from django_q.tasks import async_task

from library import access, storage
from library.errors import Refusal
from library.models import User
from library.tracks import in_batches
from library.work.heartbeats import beating
from search.exchange import exporting, importing
from search.exchange.exporting import Progress
from search.exchange.reader import Reader
from search.models import Exchange
from search.searches.jobs import HEARTBEAT_S, LOST_AFTER, MOST_ATTEMPTS, Withdrawn

logger = logging.getLogger(__name__)

Status = Exchange.Status
UNFINISHED = (Status.QUEUED, Status.RUNNING)
FOLDER = "exchanges"
KEPT_FOR = timedelta(days=1)
CHECKING_SHARE = 0.1  # of an import's time


def nudge(user_id: int) -> None:
    waiting = Exchange.objects.filter(user_id=user_id, status=Status.QUEUED)
    if waiting.update(heartbeat_at=timezone.now()):
        task = "search.exchange.jobs.run_next"
        transaction.on_commit(lambda: async_task(task, user_id), robust=True)


def run_next(user_id: int) -> None:
    if (job := _claim(user_id)) is None:
        return
    try:
        with beating(
            lambda: _attempt(job).update(heartbeat_at=timezone.now()),
            LOST_AFTER.total_seconds() / 4,
        ):
            (_export if job.kind == Exchange.Kind.EXPORT else _import)(job)
    except Withdrawn:
        logger.info("Fingerprint %s %s was stopped", job.kind, job.pk)
    except Refusal as refusal:
        _fail(_attempt(job), refusal)
    except FileNotFoundError:
        _fail(_attempt(job), Refusal("missing_file", "The file is gone. Send it again."))
    except Exception as error:
        logger.exception("Fingerprint %s %s failed", job.kind, job.pk)
        unknown = Refusal("server_error", f"The {job.kind} failed. The log says why.")
        _fail(_attempt(job), storage.as_disk_full(error) or unknown)
    nudge(user_id)


def sweep() -> None:
    """Requeue lost jobs, and drop those that ended long ago, with their files."""
    silent = Exchange.objects.filter(heartbeat_at__lt=timezone.now() - LOST_AFTER)
    lost = silent.filter(status=Status.RUNNING)
    crashed = Refusal("crashed", f"This job stopped its worker {MOST_ATTEMPTS} times.")
    _fail(lost.filter(attempts__gte=MOST_ATTEMPTS), crashed)
    lost.update(status=Status.QUEUED, progress=0)
    for user_id in set(silent.filter(status=Status.QUEUED).values_list("user", flat=True)):
        nudge(user_id)

    expiry = timezone.now() - KEPT_FOR
    forget(Exchange.objects.filter(heartbeat_at__lt=expiry).exclude(status__in=UNFINISHED))
    # A crash between saving a file and saving its row, or a deleted account, leaves a stray.
    with suppress(FileNotFoundError):
        stored = {f"{FOLDER}/{name}" for name in default_storage.listdir(FOLDER)[1]}
        strays = stored - set(Exchange.objects.values_list("file", flat=True))
        storage.remove(name for name in strays if default_storage.get_modified_time(name) < expiry)


def forget(jobs: QuerySet[Exchange]) -> None:
    """This also stops those that are running."""
    names = list(jobs.values_list("file", flat=True))
    jobs.delete()
    storage.remove_on_commit(names)


def keep(file: File) -> str:
    name = f"{FOLDER}/{uuid4().hex}"
    try:
        return default_storage.save(name, file)
    except BaseException:
        storage.remove([name])
        raise


@transaction.atomic
def _claim(user_id: int) -> Exchange | None:
    User.objects.select_for_update(no_key=True).filter(pk=user_id).first()
    jobs = Exchange.objects.filter(user_id=user_id)
    if jobs.filter(status=Status.RUNNING).exists():
        return None
    if job := jobs.select_for_update().filter(status=Status.QUEUED).order_by("id").first():
        job.status, job.heartbeat_at = Status.RUNNING, timezone.now()
        job.attempts += 1
        job.save()
    return job


def _export(job: Exchange) -> None:
    visible = access.visible_collections(job.user)
    batches = [batch.filter(collection__in=visible) for batch in in_batches(job.tracks)]
    with tempfile.TemporaryFile(dir=settings.TEMP_DIR) as file:
        done = exporting.export(batches, file, _reporter(job, 0, 1))
        result = {"tracks": done.tracks, "duration": round(done.duration_s, 3)}
        result |= {"left_out": done.left_out, "size": file.tell()}
        name = keep(File(file))
    try:
        _finish(job, result, file=name, sources=sorted(done.collections))
    except BaseException:
        storage.remove([name])
        raise


def _import(job: Exchange) -> None:
    if job.collection is None:
        raise Refusal("not_found", "The collection has been deleted.")
    with job.file.open("rb") as file:
        reader = Reader(file, settings.MAX_DURATION_S)
        importing.check(reader, _reporter(job, 0, CHECKING_SHARE))
        progress = _reporter(job, CHECKING_SHARE, 1)
        counts = importing.import_checked(reader, job.collection, job.user, progress)
    _finish(job, counts, file="")
    storage.remove([str(job.file)])


def _reporter(job: Exchange, start: float, end: float) -> Progress:
    due = 0.0

    def report(share: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            _write(job, progress=min(start + share * (end - start), 0.99))
            due = time.monotonic() + HEARTBEAT_S

    return report


def _finish(job: Exchange, result: dict[str, Any], **fields: Any) -> None:
    _write(job, status=Status.DONE, progress=1, result=result, tracks=[], **fields)
    logger.info("Fingerprint %s %s by %s is done: %s", job.kind, job.pk, job.user, result)


def _attempt(job: Exchange) -> QuerySet[Exchange]:
    return Exchange.objects.filter(pk=job.pk, status=Status.RUNNING, attempts=job.attempts)


def _write(job: Exchange, **fields: Any) -> None:
    if not _attempt(job).update(heartbeat_at=timezone.now(), **fields):
        raise Withdrawn


def _fail(jobs: QuerySet[Exchange], refusal: Refusal) -> None:
    names = list(jobs.values_list("file", flat=True))
    error = {"error_code": refusal.code, "error_message": refusal.message}
    jobs.update(status=Status.FAILED, file="", **error)
    storage.remove(names)
