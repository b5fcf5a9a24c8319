from django.db import migrations


def create_shared(apps, schema_editor):
    collections = apps.get_model("library", "Collection").objects
    collections.using(schema_editor.connection.alias).create(
        name="Shared", newcomer_role="contributor"
    )


class Migration(migrations.Migration):
    dependencies = [("library", "0001_initial")]
    operations = [migrations.RunPython(create_shared, migrations.RunPython.noop)]
