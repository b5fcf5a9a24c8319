"""Locks in the data folder. The system releases them when their holder dies."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def locked(path: Path, *, shared: bool = False, wait: bool = True) -> Iterator[None]:
    """Raises BlockingIOError if the lock is taken and `wait` is false."""
    mode = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
    # NFS grants a shared lock only to a reader, and an exclusive one only to a writer.
    with path.open("a+") as file:
        fcntl.flock(file, mode if wait else mode | fcntl.LOCK_NB)
        yield
