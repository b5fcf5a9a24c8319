"""A pool of processes for `ingest`. Unlike the standard ones, it outlives a worker's crash."""

import contextlib
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from django.db import connections

from library.work.queue import INDEXING


class Died:
    """The result of a job whose worker did not survive it."""


class Pool:
    """Runs `work(job)` in up to `size` forked processes."""

    def __init__(self, work: Callable[[Any], Any], size: int, *, indexes: bool = True) -> None:
        """Workers that index may hold tracks, which are given back when they are stopped."""
        self._indexes = indexes
        self._work = work
        self._size = size
        self._processes: dict[Connection, BaseProcess] = {}
        self._jobs: dict[Connection, Any] = {}

    @property
    def running(self) -> list[Any]:
        return list(self._jobs.values())

    def has_room(self) -> bool:
        return len(self._jobs) < self._size

    def start(self, job: Any) -> None:
        pipe = next((pipe for pipe in self._processes if pipe not in self._jobs), None)
        pipe = pipe or self._fork()
        self._jobs[pipe] = job
        with contextlib.suppress(OSError):  # `results` will find that it has died.
            pipe.send(job)

    def results(self, timeout_s: float) -> Iterator[tuple[Any, Any]]:
        """Each job that ends within the time, with its result."""
        ready = wait(list(self._jobs), timeout_s)
        for pipe in [pipe for pipe in self._jobs if pipe in ready]:
            try:
                result = pipe.recv()
            except (EOFError, OSError):
                self._processes.pop(pipe).join()
                pipe.close()
                result = Died()
            yield self._jobs.pop(pipe), result

    def close(self) -> None:
        """Kill the workers, since an exception cannot be relied on to get through the decoder."""
        for pipe, process in self._processes.items():
            process.kill()
            process.join()
            pipe.close()
        if self._jobs and self._indexes:
            INDEXING.give_back_from(process.pid or 0 for process in self._processes.values())

    def _fork(self) -> Connection:
        connections.close_all()  # A database connection must not be shared with a child.
        ours, theirs = multiprocessing.Pipe()
        arguments = (self._work, theirs, os.getpid())
        process = multiprocessing.get_context("fork").Process(target=_serve, args=arguments)
        process.start()
        theirs.close()
        self._processes[ours] = process
        return ours


def _serve(work: Callable[[Any], Any], pipe: Connection, parent_pid: int) -> None:
    # These may reach the whole group. It is for the parent to stop the workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_follow_parent, args=[parent_pid], daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            pipe.send(work(pipe.recv()))


def _follow_parent(parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        time.sleep(0.2)
    os._exit(1)
