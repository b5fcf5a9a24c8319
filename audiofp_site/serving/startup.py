"""What `serve` sees to before it takes any work."""

import logging
import time
from contextlib import suppress

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django_q.brokers import get_broker

from audiofp_site.locks import locked
from library import people
from library.errors import Refusal
from search.tasks import install_schedules

logger = logging.getLogger(__name__)

LEFTOVER_AGE_S = 24 * 3600


def prepare() -> None:
    check_broker()
    with locked(settings.DATA_DIR / "schema.lock"):
        make_first_administrator()
        install_schedules()
    remove_leftovers()


def check_broker() -> None:
    if settings.REDIS_URL:
        from redis import RedisError

        try:
            get_broker().connection.ping()
        except RedisError as error:
            raise Refusal("no_broker", f"Redis cannot be reached: {error}") from error


def make_first_administrator() -> None:
    username, password = settings.FIRST_ADMINISTRATOR
    if not (username or password) or not people.setup_secret():
        return
    if not (username and password):
        raise ImproperlyConfigured("Set both AUDIOFP_ADMIN_USER and AUDIOFP_ADMIN_PASSWORD.")
    people.create_administrator(username, password)
    logger.info("Made the administrator %s.", username)


def remove_leftovers() -> None:
    """A killed process cannot remove its temporary files."""
    for path in settings.TEMP_DIR.iterdir():
        with suppress(OSError):
            if path.stat().st_mtime < time.time() - LEFTOVER_AGE_S:
                path.unlink()
