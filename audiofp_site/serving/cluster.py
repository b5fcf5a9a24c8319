"""The django-q cluster, with what it needs to be left alone for years."""

import logging
import os
import signal
import socket
import threading
import uuid
from contextlib import suppress
from multiprocessing.process import BaseProcess
from typing import Any, NoReturn

from django.utils import timezone
from django_q.cluster import Sentinel
from django_q.conf import Conf
from django_q.models import OrmQ
from django_q.tasks import async_task

logger = logging.getLogger(__name__)

IDLE = -1  # A worker's timer while it waits for a task.
LONGEST_WAIT_BESIDE_IDLE_WORKER_S = 90


class WatchfulSentinel(Sentinel):
    """django-q replaces a worker that dies at work. What it cannot mend ends the whole cluster,
    which the supervisor then starts afresh."""

    def __init__(self, line: socket.socket) -> None:
        super().__init__(threading.Event(), threading.Event(), uuid.uuid4(), start=False)
        self.line = line
        self.waited_s = 0.0

    def reincarnate(self, process: BaseProcess) -> None:
        timer = getattr(process, "timer", None)
        was_at_work = timer is not None and timer.value != IDLE
        if process.exitcode and not was_at_work:
            # It may have held the lock of a queue, for which the others would wait for ever.
            give_up(f"Process {process.pid} of the cluster died with status {process.exitcode}.")
        super().reincarnate(process)

    def status(self) -> Any:
        """django-q calls this on every round of its guard loop."""
        self.line.send(b".")
        if self.start_event.is_set() and not self.stop_event.is_set():
            self.check_that_tasks_move()
        return super().status()

    def check_that_tasks_move(self) -> None:
        has_idle_worker = any(worker.timer.value == IDLE for worker in self.pool)
        is_stuck = has_idle_worker and not (self.task_queue.empty() and self.result_queue.empty())
        self.waited_s = self.waited_s + Conf.GUARD_CYCLE if is_stuck else 0
        if self.waited_s > LONGEST_WAIT_BESIDE_IDLE_WORKER_S:
            give_up("Tasks are waiting, but idle workers do not take them.")


def run(line: socket.socket) -> None:
    sentinel = WatchfulSentinel(line)

    def prepare_child() -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        end_with_serve(line)

    def stop(*_: object) -> None:
        # From a thread: the handler may have interrupted a wait that holds the event's lock.
        threading.Thread(target=sentinel.stop_event.set).start()

    signal.signal(signal.SIGTERM, stop)
    os.register_at_fork(after_in_child=prepare_child)
    end_with_serve(line)
    # A dead cluster's leases would last for hours. Every task is safe to deliver twice.
    OrmQ.objects.update(lock=timezone.now())
    async_task("search.tasks.sweep")
    sentinel.start()


def end_with_serve(line: socket.socket) -> None:
    def wait() -> None:
        with suppress(OSError):
            line.recv(1)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=wait, daemon=True).start()


def give_up(reason: str) -> NoReturn:
    logger.error(reason)
    # An ordinary exit would wait for the very processes that are stuck.
    os._exit(1)
