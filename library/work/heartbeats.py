"""Show other processes that this one lives, even during one long read or write."""

import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

from django.db import Error as DatabaseError
from django.db import connection


@contextmanager
def beating(beat: Callable[[], object], every_s: float) -> Iterator[None]:
    """Call `beat` from another thread for as long as the block runs."""
    done = threading.Event()

    def run() -> None:
        while not done.wait(every_s):
            with suppress(DatabaseError), closing(connection):
                beat()

    threading.Thread(target=run, daemon=True).start()
    try:
        yield
    finally:
        done.set()
