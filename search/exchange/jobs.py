"""Exports and imports for the pages and the API, run by django-q workers."""

import logging
import tempfile
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.core.files import File
from django.db.models import QuerySet
from django.utils import timezone

from library import access, storage
from library.errors import Refusal
from library.storage import space
from library.tracks import in_batches
from library.work.runner import JobKind, Run
from search.afp.reader import Reader
from search.exchange import exporting, importing
from search.models import Exchange

logger = logging.getLogger(__name__)

UNFINISHED = (Exchange.Status.QUEUED, Exchange.Status.RUNNING)
FOLDER = "exchanges"
KEPT_FOR = timedelta(days=1)
CHECKING_SHARE = 0.1  # of an import's time


class Exchanges(JobKind[Exchange]):
    model = Exchange
    task = "search.exchange.jobs.run_next"

    def name(self, job: Exchange) -> str:
        return f"Fingerprint {job.kind} {job.pk}"

    def on_failure(self, job: Exchange, reason: Refusal) -> None:
        Exchange.objects.filter(pk=job.pk).update(file="")
        storage.remove_on_commit([str(job.file)])


EXCHANGES = Exchanges()


def run_next(user_id: int) -> None:
    EXCHANGES.run_next(_exchange, user_id)


def sweep() -> None:
    """Drop the jobs that ended long ago, with their files."""
    expiry = timezone.now() - KEPT_FOR
    forget(Exchange.objects.filter(heartbeat_at__lt=expiry).exclude(status__in=UNFINISHED))
    storage.remove_strays(FOLDER, Exchange.objects.values_list("file", flat=True), expiry)


def forget(jobs: QuerySet[Exchange]) -> None:
    """This also stops those that are running."""
    with space.deleting():
        names = list(jobs.values_list("file", flat=True))
        jobs.delete()
        storage.remove_on_commit(names)


def keep(file: File) -> str:
    return storage.save_for_job(FOLDER, file)


def _exchange(run: Run[Exchange]) -> None:
    (_export if run.job.kind == Exchange.Kind.EXPORT else _import)(run)


def _export(run: Run[Exchange]) -> None:
    job = run.job
    visible = access.visible_collections(job.user)
    batches = [batch.filter(collection__in=visible) for batch in in_batches(job.tracks)]
    with tempfile.TemporaryFile(dir=settings.TEMP_DIR) as file:
        done = exporting.export(batches, file, run.report)
        result = {"tracks": done.tracks, "duration": round(done.duration_s, 3)}
        result |= {"left_out": done.left_out, "size": file.tell()}
        run.stop_watching()
        name = keep(File(file))
    try:
        _finish(run, result, file=name, tracks=[], sources=sorted(done.collections))
    except BaseException:
        storage.remove([name])
        raise


def _import(run: Run[Exchange]) -> None:
    job = run.job
    if job.collection is None:
        raise Refusal("not_found", "The collection has been deleted.")

    def report_importing(share: float) -> None:
        run.report(CHECKING_SHARE + share * (1 - CHECKING_SHARE))

    with storage.open_upload(job.file) as file:
        run.watch(file.size)
        reader = Reader(file, settings.MAX_DURATION_S)
        importing.check(reader, lambda share: run.report(share * CHECKING_SHARE))
        ids: list[int] = []
        counts = importing.import_checked(reader, job.collection, job.user, report_importing, ids)
    _finish(run, counts, file="", tracks=ids)
    storage.remove([str(job.file)])


def _finish(run: Run[Exchange], result: dict[str, Any], **fields: Any) -> None:
    run.finish(result=result, **fields)
    logger.info("%s by %s is done: %s", EXCHANGES.name(run.job), run.job.user, result)
