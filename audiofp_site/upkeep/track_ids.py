"""A deleted track's id must not go to a new one: old answers would then name the wrong track.

The database's counter falls back to the highest id in use after a restore, and on SQLite after
any migration that makes the table anew.
"""

from typing import Any

from django.apps.registry import Apps
from django.db import connection

RAISE_COUNTER = {
    "sqlite": [
        "DELETE FROM sqlite_sequence WHERE name = 'library_track' AND seq < %s",
        "INSERT INTO sqlite_sequence SELECT 'library_track', %s"
        " WHERE NOT EXISTS (SELECT 1 FROM sqlite_sequence WHERE name = 'library_track')",
    ],
    "postgresql": [
        "SELECT setval(counter, greatest(%s, pg_sequence_last_value(counter)))"
        " FROM CAST(pg_get_serial_sequence('library_track', 'id') AS regclass) AS counter"
    ],
}


def reserve(apps: Apps) -> None:
    """Move the counter past every track that a search's answer names."""
    answers = apps.get_model("search", "Search").objects.values_list("answer__matches", flat=True)
    named = (match["track"]["id"] for matches in answers.iterator() for match in matches or ())
    if highest := max(named, default=0):
        with connection.cursor() as cursor:
            for statement in RAISE_COUNTER[connection.vendor]:
                cursor.execute(statement, [highest])


def after_migrating(*, plan: Any = None, apps: Any = None, **_: Any) -> None:
    if plan and "search" in apps.app_configs:
        reserve(apps)
