"""Logger files that a manager uploads. Pages and API call these, once `managed_by` has agreed."""

import logging
import time
from collections.abc import Iterator, Sequence
from datetime import UTC, tzinfo
from typing import Any

from django.core.files import File
from django.db import transaction
from django.db.models import QuerySet

from library import access, storage
from library.errors import Refusal
from library.models import Collection, User
from library.text import clean
from library.work.runner import JobKind, Run
from search.models import LogImport, Stream
from search.streams import managing
from search.streams.logs import files, times
from search.streams.logs.importing import Import, Work
from search.streams.logs.stamps import read_stamp
from search.streams.logs.times import Named, Start

logger = logging.getLogger(__name__)

FOLDER = "logs"
MOST_UNFINISHED = 100  # A month may come as a request for each day.
NAME_CHARACTERS = 500
TURN_S = 120  # Then other jobs get the worker.


class LogImports(JobKind[LogImport]):
    model = LogImport
    task = "search.streams.logs.uploads.run_next"


LOG_IMPORTS = LogImports()


def visible_to(user: User) -> QuerySet[LogImport]:
    return LogImport.objects.filter(stream__collection__in=access.visible_collections(user))


def start(
    user: User,
    to: Stream | tuple[str, Collection],
    uploads: Sequence[File],
    time_zone: tzinfo = UTC,
    name_format: str = "",
    paths: str = "",
) -> LogImport:
    """To a stream, or to the one of this name. `paths` has a line for each file, or none."""
    if user.log_imports.filter(status__in=LogImport.UNFINISHED).count() >= MOST_UNFINISHED:
        reason = f"One person may have {MOST_UNFINISHED} uploads waiting. Let some finish."
        raise Refusal("too_many_jobs", reason)
    timed = _timed(uploads, paths, time_zone, name_format)
    stored: list[str] = []
    try:
        for upload in uploads:
            storage.check_size(upload.size)
            upload.seek(0)
            stored.append(storage.save(FOLDER, upload))
        with transaction.atomic():
            stream = to if isinstance(to, Stream) else managing.find_or_add(*to, user)[0]
            managing.lock(stream)
            job = stream.log_imports.create(user=user, time_zone=str(time_zone))
            for upload, name, (named, begin) in zip(uploads, stored, timed, strict=True):
                row = files.new_row(stream, named, begin, upload.size)
                row.upload, row.file = job, name
                row.save()
    except Exception as error:
        storage.remove(stored)
        if refusal := storage.as_disk_full(error):
            raise refusal from error
        raise
    LOG_IMPORTS.wake(user=user)
    return job


def delete(job: LogImport) -> None:
    """With its files, and this stops it. The plays and outages that it has given stay."""
    job.delete()
    LOG_IMPORTS.wake(user=job.user_id)


def run_next(user_id: int) -> None:
    LOG_IMPORTS.run_next(_import, user_id)


def _timed(
    uploads: Sequence[File], paths: str, zone: tzinfo, name_format: str
) -> list[tuple[Named, Start]]:
    """All or none, so that the same choice of files can be sent again."""
    given = paths.splitlines() or [upload.name or "" for upload in uploads]
    if len(given) != len(uploads):
        raise Refusal("invalid", f"There are {len(uploads)} files, but {len(given)} paths.")
    named = [
        Named(clean(name.replace("\\", "/"))[-NAME_CHARACTERS:], read_stamp(upload))
        for name, upload in zip(given, uploads, strict=True)
    ]
    found = list(
        zip(named, times.starts(named, zone, name_format, (), "the name format"), strict=True)
    )
    if refused := [(each.name, why) for each, why in found if isinstance(why, Refusal)]:
        (name, why), others = refused[0], len(refused) - 1
        more = f" The times of {others:,} more could not be read either." if others else ""
        raise Refusal(why.code, f"{name}: {why.message}{more} Nothing was imported.")
    return [(each, begin) for each, begin in found if isinstance(begin, Start)]


def _import(run: Run[LogImport]) -> None:
    job, share, until = run.job, 0.0, time.monotonic() + TURN_S

    def spread(work: Work, items: Sequence[Any]) -> Iterator[tuple[Any, Any]]:
        for item in items:
            run.watch(largest_bytes)  # S3 sends a file before any of it can be read.
            yield item, work(item, lambda: run.report(share))

    largest_bytes = max(job.files.values_list("size_bytes", flat=True), default=0)
    work = Import(job.stream, job.files.all(), spread)
    for _ in work.measure():
        pass
    parts = work.parts()
    total_s = sum(span.length_s for span in work.spans())
    left_s = sum(part.span.length_s for part in parts)
    share = 1 - left_s / total_s if total_s else 0
    for part in work.search(parts):
        share += part.span.length_s / total_s
        if time.monotonic() > until and part is not parts[-1]:
            return run.give_way(share)
    work.finish()
    run.finish()
    logger.info("%s by %s is done", job, job.user)
