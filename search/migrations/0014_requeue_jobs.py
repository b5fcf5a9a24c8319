from django.apps.registry import Apps
from django.db import migrations
from django.db.backends.base.schema import BaseDatabaseSchemaEditor


def requeue(apps: Apps, editor: BaseDatabaseSchemaEditor) -> None:
    """Earlier releases left a job running when they stopped, and counted that against it."""
    for name in ("Search", "Exchange"):
        jobs = apps.get_model("search", name).objects.using(editor.connection.alias)
        jobs.filter(status__in=["queued", "running"]).update(
            status="queued", progress=0, attempts=0
        )


class Migration(migrations.Migration):
    dependencies = [("search", "0013_leases")]

    operations = [migrations.RunPython(requeue, migrations.RunPython.noop)]
