"""Sharing a stretch of time among chores. A chore is a generator that yields after each step."""

import logging
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from datetime import timedelta

from django.db import InterfaceError, OperationalError
from django.db.models import QuerySet
from django.utils import timezone

from library.work.lease import Row

logger = logging.getLogger(__name__)

Steps = Generator[None, None, None]

SWEEP_S = 45  # of its minute
RETRY_AFTER = timedelta(hours=1)


def run_for(seconds: float, *chores: Steps) -> None:
    """Give the chores equal shares, and what one leaves to the others. Then close them.

    The clock starts after each chore's first step, in which it finds its work. So every chore
    gets somewhere, even if a folder takes minutes to list.
    """
    unfinished = [chore for chore in chores if _advance(chore, until=0)]
    deadline = time.monotonic() + seconds
    while unfinished and time.monotonic() < deadline:
        this_round, unfinished = unfinished, []
        for place, chore in enumerate(this_round):
            now = time.monotonic()
            if _advance(chore, until=now + (deadline - now) / (len(this_round) - place)):
                unfinished.append(chore)
    for chore in unfinished:
        with _logging_failure(chore):
            chore.close()


def try_each(rows: QuerySet[Row], due_column: str, work: Callable[[Row], object]) -> Steps:
    """`work` takes a row out of `rows`. One that fails, or kills the process, blocks no other."""
    while row := rows.exclude(**{f"{due_column}__gt": timezone.now()}).first():
        itself = rows.model._default_manager.filter(pk=row.pk)
        itself.update(**{due_column: timezone.now() + RETRY_AFTER})
        with skipping_failure(row):
            work(row)
            itself.update(**{due_column: None})
        yield


@contextmanager
def skipping_failure(subject: object) -> Iterator[None]:
    """Log an error and go on, unless the database is away, which would fail the next step too."""
    try:
        yield
    except (InterfaceError, OperationalError):
        raise
    except Exception:
        logger.exception("Work on %s failed", subject)


def _advance(chore: Steps, until: float) -> bool:
    """Take at least one step, and say whether there may be more."""
    with _logging_failure(chore):
        return any(time.monotonic() >= until for _ in chore)
    return False


@contextmanager
def _logging_failure(chore: Steps) -> Iterator[None]:
    try:
        yield
    except Exception:
        logger.exception("The chore %s failed", getattr(chore, "__qualname__", chore))
