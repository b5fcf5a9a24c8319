"""Keep the database's schema in step with this release."""

import logging
import pkgutil
import sqlite3
import time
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
from library.work.locks import locked

logger = logging.getLogger(__name__)

Migration = tuple[str, str]
OWN_APPS = ("library", "search")
# Not the lock of release 1.0, which a pooler's connection may still hold.
ADVISORY_LOCK_ID = int.from_bytes(b"audiofp2")
LOCK_POLL_S = 0.5


def require_library() -> None:
    name = connection.settings_dict["NAME"]
    if connection.vendor == "sqlite":
        is_there = Path(name).exists()  # Connecting would make the file.
        place, variable = f"the data folder {settings.DATA_DIR}", "AUDIOFP_DATA_DIR"
    else:
        is_there = bool(applied_migrations())
        place, variable = f"the database “{name}”", "AUDIOFP_DATABASE_URL"
    if not is_there:
        raise Refusal(
            "no_library",
            f"There is no library in {place}. Check {variable}, "
            "or make a library with `ingest` or `serve`.",
        )


def bring_up_to_date() -> None:
    """Runs before nearly every command, so it compares names and loads no migration."""
    with locked(settings.DATA_DIR / "schema.lock"):
        if _is_current():
            return
        with _other_machines_waiting():
            if _is_current():
                return
            if applied_migrations() and connection.vendor == "sqlite":
                logger.info("Upgrading the database. A copy from before is in %s", _copy_sqlite())
            call_command("migrate", interactive=False, verbosity=0, skip_checks=True)
            _compile()


def _compile() -> None:
    """Now, while a wait is expected, and not in the first search."""
    from search.engine.kernels.loading import compiled

    compiled()


def _is_current() -> bool:
    applied = applied_migrations()
    refuse_if_newer(applied, "This library")
    return known_migrations() <= applied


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
    """The lock belongs to a transaction, since a pooler hands a session's lock on to others.

    That transaction has a connection of its own, so that each migration can commit.
    """
    if connection.vendor != "postgresql":
        yield
        return
    with closing(connection.copy()) as holder, holder.cursor() as cursor:
        holder.set_autocommit(False)
        # Those who wait hold no connection of a pool, which the one who migrates may need.
        try_lock = "SELECT pg_try_advisory_xact_lock(%s)"
        while not cursor.execute(try_lock, [ADVISORY_LOCK_ID]).fetchone()[0]:
            holder.rollback()
            time.sleep(LOCK_POLL_S)
        cursor.execute("SET LOCAL idle_in_transaction_session_timeout = 0")
        yield
        holder.rollback()


def _copy_sqlite() -> Path:
    path = settings.DATA_DIR / f"before-upgrade-{timezone.now():%Y%m%d-%H%M%S}.sqlite3"
    try:
        with closing(sqlite3.connect(path)) as copy, connection.wrap_database_errors:
            connection.connection.backup(copy)
    except BaseException:
        path.unlink(missing_ok=True)
        raise
    return path
