from django.db import migrations
from django.db.models import F

WHOLE_SHARE = 0.9


def compare_again(apps, editor):
    """Earlier releases compared only peaks. Until the sweep gets to them, copies are "alike"."""
    overlaps = apps.get_model("search", "Overlap").objects
    whole = overlaps.filter(
        end_s__gte=F("start_s") + WHOLE_SHARE * F("track__duration_s"),
        other_end_s__gte=F("other_start_s") + WHOLE_SHARE * F("other__duration_s"),
    )
    whole.update(relation="alike")
    recordings = apps.get_model("search", "Recording").objects
    recordings.filter(track__in=overlaps.values("track")).update(compared=False)


class Migration(migrations.Migration):
    dependencies = [("search", "0021_relations_of_duplicates")]

    operations = [migrations.RunPython(compare_again, migrations.RunPython.noop)]
