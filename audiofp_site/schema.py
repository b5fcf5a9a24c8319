"""Keep the database's schema in step with this release."""

import logging
import pkgutil
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from django.apps import apps
from django.conf import settings
from django.core.management import call_command
from django.db import connection
from django.utils import timezone

from audiofp_site import __version__
from library.errors import Refusal
from library.locks import locked

logger = logging.getLogger(__name__)

Migration = tuple[str, str]
OWN_APPS = ("library", "search")
ADVISORY_LOCK_ID = int.from_bytes(b"audiofp")


def bring_up_to_date() -> None:
    """Runs before nearly every command, so it compares names and loads no migration."""
    with locked(settings.DATA_DIR / "schema.lock"), _other_machines_waiting():
        applied = applied_migrations()
        refuse_if_newer(applied, "This library")
        if known_migrations() <= applied:
            return
        if applied and connection.vendor == "sqlite":
            logger.info("Upgrading the database. A copy from before is in %s", _copy_sqlite())
        call_command("migrate", interactive=False, verbosity=0, skip_checks=True)


def applied_migrations() -> set[Migration]:
    if "django_migrations" not in connection.introspection.table_names():
        return set()
    with connection.cursor() as cursor:
        cursor.execute("SELECT app, name FROM django_migrations")
        return set(cursor.fetchall())


def known_migrations() -> set[Migration]:
    return {
        (app.label, module.name)
        for app in apps.get_app_configs()
        for module in pkgutil.iter_modules([str(Path(app.path, "migrations"))])
    }


def refuse_if_newer(applied: Iterable[Migration], subject: str) -> None:
    unknown = sorted(set(applied) - known_migrations())
    if ours := [f"{app}.{name}" for app, name in unknown if app in OWN_APPS]:
        raise Refusal(
            "newer_release",
            f"{subject} was written by a newer release of AudioFP than {__version__} "
            f"(it has migration {ours[-1]}). Upgrade AudioFP to use it.",
        )


@contextmanager
def _other_machines_waiting() -> Iterator[None]:
    if connection.vendor != "postgresql":
        yield
        return
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s)", [ADVISORY_LOCK_ID])
        try:
            yield
        finally:
            cursor.execute("SELECT pg_advisory_unlock(%s)", [ADVISORY_LOCK_ID])


def _copy_sqlite() -> Path:
    path = settings.DATA_DIR / f"before-upgrade-{timezone.now():%Y%m%d-%H%M%S}.sqlite3"
    try:
        with closing(sqlite3.connect(path)) as copy, connection.wrap_database_errors:
            connection.connection.backup(copy)
    except BaseException:
        path.unlink(missing_ok=True)
        raise
    return path
