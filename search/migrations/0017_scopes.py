import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("library", "0009_conversion_jobs"),
        ("search", "0016_look_back"),
    ]

    operations = [
        migrations.AddField(
            model_name="search",
            name="everywhere",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="search",
            name="excluded",
            field=models.JSONField(blank=True, null=True),
        ),
        migrations.AddField(
            model_name="search",
            name="track",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to="library.track",
            ),
        ),
        migrations.AddField(
            model_name="search",
            name="whole",
            field=models.BooleanField(default=False),
        ),
    ]
