"""What `serve` sees to before it takes any work."""

import shutil
import time
from contextlib import suppress
from pathlib import Path

from django.conf import settings
from django.contrib.sessions.backends.db import SessionStore
from django_q.brokers import get_broker

from library.errors import Refusal
from library.storage import space
from library.work.locks import locked
from search.tasks import install_schedules

LEFTOVER_AGE_S = 24 * 3600


def prepare() -> None:
    check_broker()
    with locked(settings.DATA_DIR / "schema.lock"):
        install_schedules()
    remove_leftovers()
    space.keep_reserve()
    SessionStore.clear_expired()


def check_broker() -> None:
    if settings.REDIS_URL:
        from redis import RedisError

        try:
            get_broker().connection.ping()
        except RedisError as error:
            raise Refusal("no_broker", f"Redis cannot be reached: {error}") from error


def remove_leftovers() -> None:
    """A killed process cannot remove its temporary files."""
    for path in settings.TEMP_DIR.iterdir():
        with suppress(OSError):
            if path.stat().st_mtime < time.time() - LEFTOVER_AGE_S:
                (shutil.rmtree if path.is_dir() else Path.unlink)(path)
