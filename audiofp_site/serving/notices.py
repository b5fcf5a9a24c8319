"""How `health` finds the `serve` on its own host, though several hosts share the data folder.

Each half of `serve` holds a lock on a file for as long as it runs. The web half writes its address
there, and the workers' supervisor touches its file whenever they have reported.
"""

import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from django.conf import settings

from library.work.locks import locked

WEB, WORKERS = "web", "workers"


def path_of(half: str) -> Path:
    return settings.CACHE_DIR / f"serve-{half}-{socket.gethostname()}"


@contextmanager
def posted(half: str, text: str = "") -> Iterator[None]:
    with ExitStack() as held:
        with suppress(OSError):  # A full disk must not stop the site.
            held.enter_context(locked(path_of(half), shared=True))
            path_of(half).write_text(text)
        yield


def renew(half: str) -> None:
    with suppress(OSError):
        os.utime(path_of(half))


def is_running(half: str) -> bool:
    try:
        with locked(path_of(half), wait=False):
            return False
    except BlockingIOError:
        return True
