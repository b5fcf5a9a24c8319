"""The django-q cluster, with what it needs to be left alone for years."""

import logging
import multiprocessing
import os
import signal
import socket
import threading
import uuid
from contextlib import suppress
from typing import Any, NoReturn

import psutil
from django.conf import settings
from django.utils import timezone
from django_q.cluster import Sentinel
from django_q.conf import Conf
from django_q.models import OrmQ
from django_q.tasks import async_task

from audiofp_site.serving.supervisor import PULSE
from search.tasks import JOB_KINDS

logger = logging.getLogger(__name__)

IDLE = -1  # A worker's timer while it waits for a task.


class WatchfulSentinel(Sentinel):
    """django-q replaces a worker that dies at work. What it cannot mend ends the whole cluster,
    which the supervisor then starts afresh."""

    def __init__(self, line: socket.socket) -> None:
        super().__init__(threading.Event(), threading.Event(), uuid.uuid4(), start=False)
        self.line = line
        self.wedged_for_s = 0.0

    def reincarnate(self, process: Any) -> None:
        was_killed = (process.exitcode or 0) < 0
        was_at_work = process in self.pool and process.timer.value != IDLE
        if was_killed and not was_at_work:
            # It may have held the lock of a queue, for which the others would wait for ever.
            self.give_up(f"Process {process.pid} of the cluster was killed.")
        super().reincarnate(process)

    def status(self) -> Any:
        """django-q calls this on every round of its guard loop."""
        busy = sum(worker.timer.value != IDLE for worker in self.pool)
        self.line.send(PULSE.pack(busy))
        self.wedged_for_s = self.wedged_for_s + Conf.GUARD_CYCLE if self.looks_wedged() else 0
        if self.wedged_for_s > 2 * settings.HEARTBEAT_TIMEOUT_S:
            self.give_up("The workers are wedged.")
        return super().status()

    def looks_wedged(self) -> bool:
        states = [psutil.Process(child.pid).status() for child in multiprocessing.active_children()]
        has_idle_worker = any(worker.timer.value == IDLE for worker in self.pool)
        return psutil.STATUS_STOPPED in states or (has_idle_worker and not self.task_queue.empty())

    def give_up(self, reason: str) -> NoReturn:
        logger.error(reason)
        self.end(status=1)

    def end(self, status: int) -> NoReturn:
        """At once, since one file can take an hour. Every task is safe to cut off."""
        try:
            children = multiprocessing.active_children()
            for child in children:
                child.kill()
            for child in children:
                child.join()
            if status == 0:
                # A service manager may have signalled the workers too, and they are gone already.
                for kind in JOB_KINDS:
                    kind.give_back_from(worker.pid for worker in self.pool if worker.pid)
        finally:
            os._exit(status)


def run(line: socket.socket) -> None:
    sentinel = WatchfulSentinel(line)

    def prepare_child() -> None:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        end_with_serve(line)

    signal.signal(signal.SIGTERM, lambda *_: sentinel.end(status=0))
    os.register_at_fork(after_in_child=prepare_child)
    end_with_serve(line)
    # A dead cluster's leases would last for hours. Every task is safe to deliver twice.
    OrmQ.objects.update(lock=timezone.now())
    for kind in JOB_KINDS:  # Ahead of the sweep, which may be slow. Redis loses running tasks.
        kind.wake()
    async_task("search.tasks.sweep")
    sentinel.start()


def end_with_serve(line: socket.socket) -> None:
    def wait() -> None:
        with suppress(OSError):
            line.recv(1)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=wait, daemon=True).start()
