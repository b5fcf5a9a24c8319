"""Keep one django-q cluster running beside the site, and leave nothing of it behind."""

import logging
import os
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
import uuid
from contextlib import suppress

from django.conf import settings
from django.db import Error as DatabaseError
from django.db import close_old_connections

from audiofp_site.serving import notices
from search.metrics import clusters
from search.tasks import recover

logger = logging.getLogger(__name__)

PULSE = struct.Struct("I")  # how many workers are busy
RECOVER_EVERY_S = 5
WATCH_EVERY_S = 0.25
LONGEST_START_S = 120
STOP_DEADLINE_S = 5
LONGEST_PAUSE_S = 15


class ProcessKeeper(threading.Thread):
    """Keeps a command running. Its input is a socket to this thread, which works both ways.

    The command sends a pulse on it, so a frozen one is noticed. And the system closes it when
    `serve` dies, even by SIGKILL, so the command knows to end too.
    """

    def __init__(self, command: str, name: str) -> None:
        super().__init__(name=name, daemon=True)
        self.command = command
        self.stopping = threading.Event()
        self.busy_workers: int | None = None  # None if no pulse has come since the last report.

    def run(self) -> None:
        pause_s = 0.0
        while not self.stopping.wait(pause_s):
            started = time.monotonic()
            try:
                fate = self.run_process()
            except OSError as error:
                fate = f"could not start ({error})"
            failed_early = time.monotonic() - started < 60
            pause_s = min(2 * pause_s + 0.5, LONGEST_PAUSE_S) if failed_early else 0.5
            if not self.stopping.is_set():
                logger.error("The %s %s. Starting them again in %.1f s.", self.name, fate, pause_s)

    def run_process(self) -> str:
        line, far_end = socket.socketpair()
        with line, far_end:
            # In a session of its own, Ctrl-C does not reach it, and it can be ended as a group.
            process = subprocess.Popen(
                [sys.executable, sys.argv[0], self.command],
                stdin=far_end.fileno(),
                start_new_session=True,
            )
            try:
                return self.watch(process, line)
            finally:
                end(process)

    def watch(self, process: subprocess.Popen[bytes], line: socket.socket) -> str:
        line.setblocking(False)
        patience_s: float = LONGEST_START_S
        while not self.stopping.wait(WATCH_EVERY_S) and process.poll() is None:
            try:
                for (busy,) in PULSE.iter_unpack(line.recv(1024 * PULSE.size)):
                    self.busy_workers = busy
                patience_s = 4 * settings.HEARTBEAT_TIMEOUT_S
            except BlockingIOError:
                # Counted, not read off a clock, so that a suspended machine is not a silence.
                patience_s -= WATCH_EVERY_S
            if patience_s < 0:
                return "stopped answering"
        return f"ended with status {process.returncode}"


class Supervisor(ProcessKeeper):
    def __init__(self) -> None:
        super().__init__("cluster", "workers")
        self.cluster_id = uuid.uuid4()

    def stop(self) -> None:
        self.stopping.set()
        self.join()
        close_old_connections()
        clusters.withdraw(self.cluster_id)

    def run(self) -> None:
        threading.Thread(target=self.recover_lost_work, daemon=True).start()
        super().run()

    def recover_lost_work(self) -> None:
        """From outside the cluster, where it does not wait in line behind long tasks."""
        while not self.stopping.is_set():
            try:
                close_old_connections()
                self.report_workers()
                recover()
            except Exception as error:  # The database or the broker is away, for now.
                logger.warning("Could not look for lost work: %s", error)
            self.stopping.wait(min(RECOVER_EVERY_S, settings.HEARTBEAT_TIMEOUT_S / 2))

    def report_workers(self) -> None:
        busy, self.busy_workers = self.busy_workers, None
        if busy is not None and not self.stopping.is_set():
            with suppress(DatabaseError):  # `recover` matters more, and logs what is wrong.
                clusters.report(self.cluster_id, busy)
                notices.renew(notices.WORKERS)


def end(process: subprocess.Popen[bytes]) -> None:
    """Ask the parent alone, so that it can hand back its work; then end whatever is left."""
    process.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.wait(STOP_DEADLINE_S)
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
