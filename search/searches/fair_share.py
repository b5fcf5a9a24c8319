"""Each person's share of a web process: a few searches at once, and a short line behind them."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings

from library.errors import Refusal
from library.models import User

# A script with a few threads is served in turn. Behind a longer line, a search is soon told to
# try again, so that a flood of them keeps no one waiting for long.
SHORT_LINE = 6  # waiting
LONGEST_WAIT_S, LONGEST_WAIT_IN_A_FLOOD_S = 30, 3
# A search holds a web thread, also while it waits. These shares of the threads leave some for
# people who have no search running, and the last ones for pages, uploads and /healthz.
SHARE_WITH_WAITING = 3 / 4
SHARE_IN_ALL = 7 / 8

_lock = threading.Lock()
_lines: dict[int, list[threading.Event]] = {}  # by person, in the order of arrival


@contextmanager
def turn(user: User) -> Iterator[None]:
    """Wait until the person may search."""
    may_start = threading.Event()
    with _lock:
        line = _lines.get(user.pk, [])
        must_wait = len(line) >= settings.SEARCHES_AT_ONCE
        share = SHARE_WITH_WAITING if must_wait else SHARE_IN_ALL
        if sum(map(len, _lines.values())) >= max(1, int(settings.WEB_THREADS * share)):
            raise _too_many(are_own=must_wait)
        is_flood = len(line) >= settings.SEARCHES_AT_ONCE + SHORT_LINE
        _lines[user.pk] = line
        line.append(may_start)
        _start_first(line)
    try:
        if not may_start.wait(LONGEST_WAIT_IN_A_FLOOD_S if is_flood else LONGEST_WAIT_S):
            raise _too_many(are_own=True)
        yield
    finally:
        with _lock:
            line.remove(may_start)
            _start_first(line)
            if not line:
                del _lines[user.pk]


def _start_first(line: list[threading.Event]) -> None:
    for may_start in line[: settings.SEARCHES_AT_ONCE]:
        may_start.set()


def _too_many(*, are_own: bool) -> Refusal:
    reason = (
        f"One person may run {settings.SEARCHES_AT_ONCE} searches at once, and the line is full."
        if are_own
        else "The server is busy with other searches."
    )
    return Refusal("too_many_searches", f"{reason} Try again in a moment.")
