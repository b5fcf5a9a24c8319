"""A deleted track's id must not go to a new one: old answers would then name the wrong track.

The database's counter falls back to the highest id in use after a restore, and on SQLite after
any migration that makes the table anew.
"""

from contextlib import suppress
from typing import Any

from django.apps.registry import Apps
from django.db import connection
from django.db.models import Max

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
    """Move the counter past every track that a search's answer or a play names."""
    answers = apps.get_model("search", "Search").objects.values_list("answer__matches", flat=True)
    named = (match["track"]["id"] for matches in answers.iterator() for match in matches or ())
    highest = max(named, default=0)
    with suppress(LookupError):  # An earlier release's tables have no plays.
        plays = apps.get_model("search", "Play").objects
        highest = max(highest, plays.aggregate(key=Max("track_key", default=0))["key"])
    if highest:
        with connection.cursor() as cursor:
            for statement in RAISE_COUNTER[connection.vendor]:
                cursor.execute(statement, [highest])


def after_migrating(*, plan: Any = None, apps: Any = None, **_: Any) -> None:
    if plan and "search" in apps.app_configs:
        reserve(apps)
