from django.db import migrations
from django.utils import timezone


def read_again(apps, editor):
    """The sweep reads the files, and mends artists, sides and chapters that were misread."""
    tracks = apps.get_model("library", "Track").objects.filter(has_audio=True, details_due_at=None)
    tracks.exclude(indexed_at=None).update(details_due_at=timezone.now())


class Migration(migrations.Migration):
    dependencies = [("library", "0010_uploaded_folders")]

    operations = [migrations.RunPython(read_again, migrations.RunPython.noop)]
