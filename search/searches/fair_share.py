"""Each person's share of a web process: a few searches at once, and a short line behind them."""

import threading
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings

from library.errors import Refusal
from library.models import User

LONGEST_WAIT_S = 30

_lock = threading.Lock()
_threads_held: Counter[int] = Counter()
_turns: defaultdict[int, threading.Semaphore] = defaultdict(
    lambda: threading.Semaphore(settings.SEARCHES_AT_ONCE)
)


@contextmanager
def turn(user: User) -> Iterator[None]:
    """Wait until the person may search. A waiting request holds a thread, so the line is capped."""
    with _lock:
        _threads_held[user.pk] += 1
        has_room = _threads_held[user.pk] <= max(1, settings.WEB_THREADS * 3 // 4)
        turns = _turns[user.pk]
    try:
        if not (has_room and turns.acquire(timeout=LONGEST_WAIT_S)):
            raise Refusal(
                "too_many_searches",
                f"One person may run {settings.SEARCHES_AT_ONCE} searches at once, and too many "
                "of yours are waiting. Try again in a moment.",
            )
        try:
            yield
        finally:
            turns.release()
    finally:
        with _lock:
            _threads_held[user.pk] -= 1
            if not _threads_held[user.pk]:
                del _threads_held[user.pk], _turns[user.pk]
