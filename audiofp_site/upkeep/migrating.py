"""Bringing an earlier release's backup up to date, away from the library that is here.

Its rows are loaded into a scratch SQLite database that has that release's tables. The migrations
then run on it as they would have on the library itself, and the rows are written out again.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from django.apps.registry import Apps
from django.contrib.contenttypes.models import ContentType
from django.core.management import call_command
from django.db import DEFAULT_DB_ALIAS, connection, connections, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader
from django.db.utils import ConnectionHandler

from audiofp_site.schema import Migration
from audiofp_site.upkeep import archive, rows
from library import storage
from library.errors import Refusal
from search import index


def is_behind(applied: set[Migration]) -> bool:
    pending = MigrationLoader(None).graph.nodes.keys() - applied
    return any(app not in archive.LEFT_OUT_APPS for app, _ in pending)


def migrate(old_rows: IO[bytes], old_dump: IO[bytes], applied: set[Migration], into: Path) -> None:
    """Write the archive's two members into a folder, as this release would have written them."""
    with _scratch_database(into / "scratch.sqlite3"):
        registry = _make_tables(applied)
        with transaction.atomic():
            rows.replace(old_rows, old_dump, registry)
        try:
            call_command("migrate", interactive=False, verbosity=0, skip_checks=True)
        except Exception as error:
            raise storage.as_disk_full(error) or Refusal(
                "migration_failed",
                "This backup could not be migrated, so nothing was changed "
                f"({type(error).__name__}). Add --traceback to see where.",
            ) from error
        rows.write((into / archive.ROWS).open("wb"))
        with (into / archive.INDEX).open("wb") as dump:
            index.dump(dump)


def _make_tables(applied: set[Migration]) -> Apps:
    """Apply these migrations and no others, and return the models as they left them."""
    executor = MigrationExecutor(connection)
    graph = executor.loader.graph
    everything = executor.migration_plan(graph.leaf_nodes(), clean_start=True)
    wanted = {key for own in applied & graph.nodes.keys() for key in graph.forwards_plan(own)}
    plan = [step for step in everything if (step[0].app_label, step[0].name) in wanted]
    return executor.migrate(None, plan).apps


@contextmanager
def _scratch_database(path: Path) -> Iterator[None]:
    """It stands in as the default one, so that no migration can reach the real database."""
    scratch = {
        "ENGINE": "django.db.backends.sqlite3",
        "NAME": path,
        "OPTIONS": {"init_command": "PRAGMA journal_mode=MEMORY; PRAGMA synchronous=OFF"},
    }
    real = connections[DEFAULT_DB_ALIAS]
    connections[DEFAULT_DB_ALIAS] = ConnectionHandler({DEFAULT_DB_ALIAS: scratch})[DEFAULT_DB_ALIAS]
    ContentType.objects.clear_cache()
    try:
        yield
    finally:
        connection.close()
        connections[DEFAULT_DB_ALIAS] = real
        ContentType.objects.clear_cache()
        path.unlink(missing_ok=True)
