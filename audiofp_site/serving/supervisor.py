"""Keep one django-q cluster running beside the site, and leave nothing of it behind."""

import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress

logger = logging.getLogger(__name__)

# Well above SQLite's busy timeout, which the cluster's scheduler may sit out.
LONGEST_SILENCE_S = 120
STOP_DEADLINE_S = 3
LONGEST_PAUSE_S = 15


class Supervisor(threading.Thread):
    """The cluster's standard input is a socket to this thread, which works both ways.

    The cluster sends a pulse on it, so a frozen one is noticed. And the system closes it when
    `serve` dies, even by SIGKILL, so the cluster knows to end too.
    """

    def __init__(self) -> None:
        super().__init__(name="supervisor", daemon=True)
        self.stopping = threading.Event()

    def stop(self) -> None:
        self.stopping.set()
        self.join()

    def run(self) -> None:
        pause_s = 0.0
        while not self.stopping.wait(pause_s):
            started = time.monotonic()
            try:
                fate = self.run_cluster()
            except OSError as error:
                fate = f"could not start ({error})"
            failed_early = time.monotonic() - started < 60
            pause_s = min(2 * pause_s + 0.5, LONGEST_PAUSE_S) if failed_early else 0.5
            if not self.stopping.is_set():
                logger.error("The workers %s. Starting them again in %.1f s.", fate, pause_s)

    def run_cluster(self) -> str:
        line, far_end = socket.socketpair()
        with line, far_end:
            # In a session of its own, Ctrl-C does not reach it, and it can be ended as a group.
            cluster = subprocess.Popen(
                [sys.executable, sys.argv[0], "cluster"], stdin=far_end, start_new_session=True
            )
            try:
                return self.watch(cluster, line)
            finally:
                end(cluster)

    def watch(self, cluster: subprocess.Popen[bytes], line: socket.socket) -> str:
        line.setblocking(False)
        silence_s = 0.0
        while not self.stopping.wait(0.25) and cluster.poll() is None:
            try:
                line.recv(4096)
                silence_s = 0
            except BlockingIOError:
                # Counted, not read off a clock, so that a suspended machine is not a silence.
                silence_s += 0.25
            if silence_s > LONGEST_SILENCE_S:
                return "stopped answering"
        return f"ended with status {cluster.returncode}"


def end(cluster: subprocess.Popen[bytes]) -> None:
    """Ask the parent alone, so that short tasks can finish; then end whatever is left."""
    cluster.terminate()
    with suppress(subprocess.TimeoutExpired):
        cluster.wait(STOP_DEADLINE_S)
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(cluster.pid, signal.SIGKILL)
    cluster.wait()
