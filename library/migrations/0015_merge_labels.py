import unicodedata
from collections import defaultdict

from django.db import migrations, models


def merge(apps, schema_editor):
    """Labels that differ only in case become one, spelt as most of their tracks had it."""
    database = schema_editor.connection.alias
    labels = apps.get_model("library", "Label").objects.using(database)
    links = apps.get_model("library", "Track").labels.through.objects.using(database)
    by_key = defaultdict(list)
    for label in labels.annotate(uses=models.Count("tracks")).order_by("-uses", "pk"):
        key = unicodedata.normalize("NFC", unicodedata.normalize("NFD", label.name).casefold())
        by_key[key].append(label.pk)
    for key, (kept, *others) in by_key.items():
        for other in others:
            have_it = links.filter(label=kept).values("track")
            links.filter(label=other).exclude(track__in=have_it).update(label=kept)
            labels.filter(pk=other).delete()
        labels.filter(pk=kept).update(key=key)


class Migration(migrations.Migration):
    dependencies = [("library", "0014_submissions")]

    # PostgreSQL alters no table with changes pending, so the key becomes unique in the next one.
    operations = [
        migrations.AddField(
            "label", "key", models.TextField(default="", editable=False), preserve_default=False
        ),
        migrations.RunPython(merge, migrations.RunPython.noop),
    ]
