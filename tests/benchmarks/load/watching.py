"""The time and the memory that a command or a server takes."""

import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from typing import NamedTuple

import psutil

EVERY_S = 0.1


class Run(NamedTuple):
    took_s: float
    readings_mb: list[float]
    output: str

    @property
    def most_mb(self):
        return max(self.readings_mb)


def largest_mb(parent):
    """Of the process and its children. Mapped files, such as the database, are only a cache."""
    sizes = [0]
    with suppress(psutil.NoSuchProcess):
        for process in [parent, *parent.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                memory = process.memory_info()
                sizes.append(memory.rss - getattr(memory, "shared", 0))
    return max(sizes) / 2**20


@contextmanager
def watched(pid):
    """Gives a list that fills with readings of `largest_mb` while the block runs."""
    parent, done = psutil.Process(pid), threading.Event()
    readings = [largest_mb(parent)]

    def watch():
        while not done.wait(EVERY_S):
            readings.append(largest_mb(parent))

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield readings
    finally:
        done.set()


def measured(site, *arguments, check=True):
    with tempfile.TemporaryFile("w+") as log:
        started = time.perf_counter()
        process = site.popen(*arguments, stdout=log, stderr=subprocess.STDOUT)
        with watched(process.pid) as readings:
            process.wait()
        took_s = time.perf_counter() - started
        log.seek(0)
        output = log.read()
    assert not (check and process.returncode), output
    return Run(took_s, readings, output)
