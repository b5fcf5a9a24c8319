"""Searches are counted in the database, so that the sums hold across processes and machines."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from time import perf_counter
from typing import Any

from django.db import transaction
from django.db.models import F

from library.database import backlog
from library.errors import Refusal
from search.models import SearchTally

KINDS = ("clip", "recording", "job")
OUTCOMES = ("match", "no_match", "refused", "error")
BOUNDS = (
    *("0.025", "0.05", "0.1", "0.25", "0.5", "1.0", "2.5", "5.0", "10.0", "30.0"),
    *("120.0", "600.0", "3600.0", "+Inf"),
)


class Counted:
    """Give it the answer. A search that ends with neither an answer nor an error is not counted."""

    answer: dict[str, Any] | None = None


@contextmanager
def counting(kind: str, *, unless: tuple[type[Exception], ...] = ()) -> Iterator[Counted]:
    """Count the search in this block. `unless` names the exceptions that are not its end."""
    search, outcome, started = Counted(), None, perf_counter()
    try:
        yield search
        if search.answer is not None:
            missed = "error" if search.answer.get("reason") == "incomplete" else "no_match"
            outcome = "match" if search.answer["matches"] else missed
    except Exception as error:
        if not isinstance(error, unless):
            outcome = "refused" if isinstance(error, Refusal) else "error"
        raise
    finally:
        if outcome:
            backlog.add(partial(_add, kind, outcome, perf_counter() - started))


@transaction.atomic
def _add(kind: str, outcome: str, took_s: float) -> None:
    bound = next(bound for bound in BOUNDS if took_s <= float(bound))
    key: dict[str, Any] = {"kind": kind, "outcome": outcome, "bound": bound}
    more = {"searches": F("searches") + 1, "total_s": F("total_s") + took_s}
    while not SearchTally.objects.filter(**key).update(**more):
        SearchTally.objects.get_or_create(**key)
