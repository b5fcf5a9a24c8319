"""The raw tables of search/index/tables.py."""

from django.apps.registry import Apps
from django.db import migrations, transaction
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

TABLES = ["search_fingerprint", "search_directory", "search_peaks", "search_chroma"]

# A table with an integer primary key is a B-tree whose leaves hold the rows: the key covers them.
SQLITE = [f"CREATE TABLE {name} (id INTEGER PRIMARY KEY, data BLOB NOT NULL)" for name in TABLES]

POSTGRESQL = [
    """CREATE TABLE search_fingerprint (
        id bigint, data bytea NOT NULL, PRIMARY KEY (id) INCLUDE (data) WITH (fillfactor = 100)
    ) WITH (
        autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_insert_scale_factor = 0.01
    )""",
    # Entries do not compress, and trying is most of the cost of writing them.
    "ALTER TABLE search_fingerprint ALTER data SET STORAGE PLAIN",
    *(f"CREATE TABLE {name} (id bigint PRIMARY KEY, data bytea NOT NULL)" for name in TABLES[1:]),
    *(f"ALTER TABLE {name} ALTER data SET STORAGE EXTERNAL" for name in TABLES[1:]),
]


def let_sqlite_shrink(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    if editor.connection.vendor == "sqlite":
        editor.execute("PRAGMA auto_vacuum = INCREMENTAL")
        editor.execute("VACUUM")


def create_tables(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    with transaction.atomic(editor.connection.alias):
        for statement in SQLITE if editor.connection.vendor == "sqlite" else POSTGRESQL:
            editor.execute(statement.replace("CREATE TABLE", "CREATE TABLE IF NOT EXISTS"))


def drop_tables(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    for name in TABLES:
        editor.execute(f"DROP TABLE {name}")


class Migration(migrations.Migration):
    atomic = False  # VACUUM cannot run in a transaction
    dependencies = [("search", "0001_initial")]
    operations = [
        migrations.RunPython(let_sqlite_shrink, migrations.RunPython.noop),
        migrations.RunPython(create_tables, drop_tables),
    ]
