"""Writes that must not hold up an answer, and must not be lost: the history and the counters.

In `serve` one thread makes them in order, and tries again while the database cannot be written.
Any other process makes them at once.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from django.db import Error as DatabaseError
from django.db import InterfaceError, OperationalError, close_old_connections, connection

logger = logging.getLogger(__name__)

MOST_WAITING = 20_000
CATCH_UP_S = 0.5
RETRY_S = 1
STOP_DEADLINE_S = 5


class Entry(NamedTuple):
    write: Callable[[], object]
    added_at: float
    done: threading.Event


_entries: deque[Entry] = deque()
_changed = threading.Condition()
_has_writer = False


def add(write: Callable[[], object]) -> None:
    """`write` must do all or nothing, since it is called again after a failure."""
    with _changed:
        if _has_writer and len(_entries) < MOST_WAITING:
            _entries.append(Entry(write, time.monotonic(), threading.Event()))
            _changed.notify()
            return
    try:
        write()
    except DatabaseError:
        logger.exception("A record could not be saved")


def catch_up(within_s: float = CATCH_UP_S) -> None:
    """Wait for what has been added so far, unless the writer is more than `within_s` behind."""
    with _changed:
        if not _entries:
            return
        oldest, newest = _entries[0], _entries[-1]
    newest.done.wait(oldest.added_at + within_s - time.monotonic())


@contextmanager
def writing() -> Iterator[None]:
    """Run the writer's thread. On the way out it has a few seconds to finish."""
    global _has_writer
    _has_writer = True
    writer = threading.Thread(target=_write_all, name="backlog", daemon=True)
    writer.start()
    try:
        yield
    finally:
        with _changed:
            _has_writer = False
            _changed.notify()
        writer.join(STOP_DEADLINE_S)
        if _entries:
            logger.error("%d records of searches and workers were not saved", len(_entries))


def _write_all() -> None:
    is_failing = False
    while entry := _next_entry():
        try:
            close_old_connections()
            entry.write()
        except (OperationalError, InterfaceError) as error:  # Locked, full or away, for now.
            if not is_failing:
                logger.warning("The history is waiting for the database: %s", error)
            is_failing = True
            time.sleep(RETRY_S)
            continue
        except Exception:
            logger.exception("A record could not be saved")
        is_failing = False
        with _changed:
            _entries.popleft().done.set()
    connection.close()


def _next_entry() -> Entry | None:
    with _changed:
        _changed.wait_for(lambda: _entries or not _has_writer)
        return _entries[0] if _entries else None
