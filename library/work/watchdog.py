"""Ends this process if its work stands still. Nothing gentler gets out of a loop in C."""

import faulthandler

STDERR = 2
# Remote storage may be this slow, so a larger file is given more time.
SLOWEST_TRANSFER_BYTES_PER_S = 2 * 2**20


def start(timeout_s: float, transfer_bytes: int = 0) -> None:
    """A process has one watchdog, so this replaces the earlier deadline."""
    timeout_s += transfer_bytes / SLOWEST_TRANSFER_BYTES_PER_S
    faulthandler.dump_traceback_later(timeout_s, exit=True, file=STDERR)


def stop() -> None:
    faulthandler.cancel_dump_traceback_later()
