import os
import sys
import threading
import time
from contextlib import closing, suppress
from multiprocessing.connection import Connection
from typing import Any

from django.core.management.base import BaseCommand
from django.db import DatabaseError, connection

from search import cluster
from search.searches import searchers

WATCH_EVERY_S = 0.5


class Command(BaseCommand):
    help = "Decode and search for the requests of `serve`, which starts this."
    requires_system_checks = []

    def handle(self, **options: Any) -> None:
        threading.Thread(target=_end_with, args=[os.getppid()], daemon=True).start()
        threading.Thread(target=_prepare_index, daemon=True).start()
        searchers.answer_calls(Connection(sys.stdin.fileno()))
        # A thread may be in compiled code, which an orderly shutdown would unload under it.
        os._exit(0)


def _end_with(parent_pid: int) -> None:
    """Also in the middle of a search, when the closed line goes unnoticed."""
    while os.getppid() == parent_pid:
        time.sleep(WATCH_EVERY_S)
    os._exit(0)


def _prepare_index() -> None:
    """A large library takes seconds to load, and a first search need not wait for all of it."""
    # A search will meet the same fault, and report it.
    with closing(connection), suppress(DatabaseError, OSError):
        cluster.prepare()
