"""Keeping segments few and giving space back, in steps that leave room for other writers."""

import logging
import time
from collections.abc import Iterator

from django.db import connection, transaction

from search.engine.parameters import FORMAT_VERSION
from search.index import catalogue, layout, merging, segments
from search.index.merging import Merge
from search.index.rows import Damaged
from search.index.tables import DIRECTORIES, FINGERPRINTS, on_postgresql, query
from search.models import Segment

logger = logging.getLogger(__name__)

CROWDED_SEGMENTS = 12
KEEP_UP_S = 1.0
SHRINK_PAGES = 512
SHRINK_S = 30
RACE_PAUSE_S = 0.1


def maintain() -> None:
    """Merge segments, drop dead rows and vacuum. It may be killed, and may run twice at once."""
    merging.plan(merging.scattered)
    changed = _run(merge_steps())
    if connection.in_atomic_block:
        return
    if not on_postgresql():
        _run(_shrink_steps())
        return
    catalogue.forget_changes()
    if changed:
        _vacuum()


def keep_up() -> None:
    """Merge for a moment if segments have piled up, so that a long import tidies after itself."""
    if Segment.objects.filter(state__in=segments.SEARCHED).count() < CROWDED_SEGMENTS:
        return
    deadline = time.monotonic() + KEEP_UP_S
    for _ in merge_steps():
        if time.monotonic() > deadline:
            return


def _vacuum() -> None:
    """PostgreSQL reads the index alone only where a vacuum has marked the heap all visible."""
    with connection.cursor() as cursor:
        cursor.execute(f"VACUUM (SKIP_LOCKED) {FINGERPRINTS.name}, {DIRECTORIES.name}")


def merge_steps() -> Iterator[None]:
    """Work until nothing is due, pausing between transactions. The newest merge goes first."""
    merges: dict[int, Merge] = {}
    current = Segment.objects.filter(format_version=FORMAT_VERSION)
    while True:
        merging.plan(merging.outgrown)
        if retired := Segment.objects.filter(state=Segment.State.RETIRED).last():
            _drop_some_rows(retired)
        elif target := current.filter(state=Segment.State.BUILDING).last():
            try:
                _advance(target, merges)
            except Damaged:
                # Unless another process has just finished this merge.
                if Segment.objects.filter(pk=target.pk, state=Segment.State.BUILDING).exists():
                    logger.error(
                        "Index rows are missing or changed: merging stops. Run `verify --repair`."
                    )
                    return
        elif not merging.plan(merging.stale):
            return
        yield


def _advance(target: Segment, merges: dict[int, Merge]) -> None:
    merge = merges.pop(target.stamp, None) or Merge(target)
    if not merge.step(target):
        time.sleep(RACE_PAUSE_S)  # racing the other process would only do its work twice
    if target.state == Segment.State.BUILDING:
        merges[target.stamp] = merge


@transaction.atomic
def _drop_some_rows(segment: Segment) -> None:
    key, rows = layout.first_key(segment.pk), max(segment.rows - merging.STEP_ROWS, 0)
    record = Segment.objects.filter(pk=segment.pk)
    if not record.update(rows=rows):
        return
    for table in (FINGERPRINTS, DIRECTORIES):
        table.delete(key + rows, key + segment.rows)
    if not rows:
        record.delete()


def _shrink_steps() -> Iterator[None]:
    """Return SQLite's free pages to the file system. After a huge merge it takes several runs."""
    deadline = time.monotonic() + SHRINK_S
    [(free_pages,)] = query("PRAGMA freelist_count")
    for _ in range(0, free_pages, SHRINK_PAGES):
        # A script, because `execute` would stop after the first page.
        with connection.cursor() as cursor, connection.wrap_database_errors:
            cursor.executescript(f"PRAGMA incremental_vacuum({SHRINK_PAGES})")
        yield
        if time.monotonic() > deadline:
            break
    if free_pages:
        query("PRAGMA wal_checkpoint(PASSIVE)")


def _run(steps: Iterator[None]) -> bool:
    """Run the steps to their end, and tell whether there were any."""
    return bool(list(steps))
