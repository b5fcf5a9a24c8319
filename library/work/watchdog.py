"""Ends this process if its work stands still. Nothing gentler gets out of a loop in C."""

import faulthandler
from collections.abc import Iterator
from contextlib import contextmanager

STDERR = 2
# Remote storage may be this slow, so a larger file is given more time.
SLOWEST_TRANSFER_BYTES_PER_S = 2 * 2**20


def start(timeout_s: float, transfer_bytes: int = 0) -> None:
    """A process has one watchdog, so this replaces the earlier deadline."""
    timeout_s += transfer_bytes / SLOWEST_TRANSFER_BYTES_PER_S
    faulthandler.dump_traceback_later(timeout_s, exit=True, file=STDERR)


def stop() -> None:
    faulthandler.cancel_dump_traceback_later()


@contextmanager
def watching(timeout_s: float, transfer_bytes: int = 0) -> Iterator[None]:
    """For a step that is no part of a job. Record the try first, so that the next one skips it."""
    start(timeout_s, transfer_bytes)
    try:
        yield
    finally:
        stop()
