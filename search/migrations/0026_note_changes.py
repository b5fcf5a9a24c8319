from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor

# Writers only insert, so none waits for another. search.index.catalogue reads the table.
CREATE = [
    "CREATE TABLE search_change (id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY)",
    """CREATE FUNCTION search_note_change() RETURNS trigger LANGUAGE plpgsql AS
    'BEGIN INSERT INTO search_change DEFAULT VALUES; RETURN NULL; END'""",
    """CREATE TRIGGER search_note_change
    AFTER INSERT OR DELETE OR TRUNCATE OR UPDATE OF format_version ON search_recording
    EXECUTE FUNCTION search_note_change()""",
    """CREATE TRIGGER search_note_change AFTER UPDATE OF collection_id ON library_track
    FOR EACH ROW WHEN (OLD.collection_id <> NEW.collection_id)
    EXECUTE FUNCTION search_note_change()""",
]
DROP = ["DROP FUNCTION search_note_change CASCADE", "DROP TABLE search_change"]


def create(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    for statement in CREATE if editor.connection.vendor == "postgresql" else ():
        editor.execute(statement)


def drop(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    for statement in DROP if editor.connection.vendor == "postgresql" else ():
        editor.execute(statement)


class Migration(migrations.Migration):
    dependencies = [("search", "0025_shard_plan")]
    operations = [migrations.RunPython(create, drop)]
