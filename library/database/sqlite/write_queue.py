"""A first-come, first-served queue for the writers of one SQLite file.

SQLite keeps no queue. A waiting writer looks again every 100 ms, so a busy one can starve it.
Here a writer's ticket is the time of its arrival. It locks the byte at that offset of an empty
file, and goes ahead when no earlier byte is locked. The system unlocks a dead process's bytes.

The queue only sets the order. SQLite's own lock still keeps writers apart.
"""

import fcntl
import os
import threading
import time
from collections import deque

# An older ticket of another process is passed over: that process may be suspended.
TICKET_LIFE_NS = 10 * 10**9
POLL_S = 0.001


class WriteQueue:
    def __init__(self, path: str) -> None:
        # Never closed, because closing any descriptor of a file drops all of a process's locks.
        self._file = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
        self._mutex = threading.RLock()
        # File locks do not tell threads apart, so a process also keeps its own tickets in order.
        self._waiting: deque[tuple[int, threading.Event]] = deque()

    def join(self, timeout_s: float) -> int:
        """Wait for the turn to write, and return the ticket to leave with. Raises TimeoutError."""
        is_first = threading.Event()
        ticket = 0
        try:
            with self._mutex:
                ticket = max(time.monotonic_ns(), self._waiting[-1][0] + 1 if self._waiting else 0)
                self._waiting.append((ticket, is_first))
                fcntl.lockf(self._file, fcntl.LOCK_SH, 1, ticket)
                self._waiting[0][1].set()
            if not is_first.wait(timeout_s):
                raise TimeoutError
            while self._has_process_ahead(ticket):
                time.sleep(POLL_S)
        except BaseException:
            self.leave(ticket)
            raise
        return ticket

    def leave(self, ticket: int) -> None:
        with self._mutex:
            self._waiting = deque(each for each in self._waiting if each[0] != ticket)
            if self._waiting:
                self._waiting[0][1].set()
            fcntl.lockf(self._file, fcntl.LOCK_UN, 1, ticket)

    def _has_process_ahead(self, ticket: int) -> bool:
        oldest = max(time.monotonic_ns() - TICKET_LIFE_NS, 0)
        if oldest >= ticket:
            return False
        try:
            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB, ticket - oldest, oldest)
        except (BlockingIOError, PermissionError):
            return True
        finally:
            fcntl.lockf(self._file, fcntl.LOCK_UN, ticket - oldest, oldest)
        return False


_queues: dict[str, WriteQueue] = {}
os.register_at_fork(after_in_child=_queues.clear)  # A child inherits neither locks nor threads.


def queue_for(database: str) -> WriteQueue:
    return _queues.get(database) or _queues.setdefault(database, WriteQueue(f"{database}-queue"))
