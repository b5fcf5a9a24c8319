"""Long recordings, searched by django-q workers."""

import io
import logging
from typing import IO, Any

from django.db import transaction

from library import access, storage
from library.errors import Refusal
from library.media.probe import probe
from library.work.lease import LeaseLost
from library.work.runner import JobKind, Run
from search.engine.kernels.loading import compiled
from search.identify import identify
from search.metrics import tally
from search.models import Search
from search.webhooks.announcing import announce_search

logger = logging.getLogger(__name__)

UNFINISHED = (Search.Status.QUEUED, Search.Status.RUNNING)


class Searches(JobKind[Search]):
    model = Search
    task = "search.jobs.run_next"

    def on_failure(self, job: Search, reason: Refusal) -> None:
        announce_search(job)


SEARCHES = Searches()


def run_next(user_id: int) -> None:
    SEARCHES.run_next(_search, user_id)


def options_of(search: Search) -> dict[str, Any]:
    """As `identify` takes them."""
    names = ("query", "user", "method", "collections", "every_occurrence", "everywhere", "whole")
    return {name: getattr(search, name) for name in names} | {"exclude": search.excluded or ()}


def _opened(job: Search) -> IO[bytes]:
    if job.clip:
        return storage.open_upload(job.clip)
    if track := access.visible_tracks(job.user).filter(pk=job.track_id or 0).first():
        return track.open()
    raise Refusal("missing_file", "The track is gone, or is no longer in one of your collections.")


def _search(run: Run[Search]) -> None:
    job = run.job
    run.stop_watching()  # The first call may have to wait for the compiler.
    compiled()
    run.watch()
    with (
        tally.counting("job", unless=(LeaseLost,)) as counted,
        _opened(job) as file,
    ):
        run.watch(size_bytes := file.seek(0, io.SEEK_END))
        duration_s = probe(file).duration_s

        def report(done_s: float) -> None:
            # A recorder's WebM does not say how long it is.
            run.report(done_s / duration_s if duration_s else file.tell() / size_bytes)

        file.seek(0)
        counted.answer = identify(file, progress=report, **options_of(job))
        run.stop_watching()
        with transaction.atomic():
            run.finish(answer=counted.answer)
            job.refresh_from_db()
            announce_search(job)
    logger.info("Search %s is done", job.pk)
