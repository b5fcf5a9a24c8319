import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("library", "0008_tracks_without_audio")]

    operations = [
        migrations.RenameField("track", "conversion_lease", "conversion_heartbeat_at"),
        migrations.AddField(
            "track",
            "conversion_attempts",
            models.PositiveSmallIntegerField(default=0, editable=False),
        ),
        migrations.AddField(
            "track",
            "conversion_claim",
            models.CharField(blank=True, editable=False, max_length=300),
        ),
        migrations.AddField(
            "track",
            "conversion_due_at",
            models.DateTimeField(default=django.utils.timezone.now, editable=False),
        ),
        migrations.AddIndex("track", models.Index(fields=["conversion"], name="by_conversion")),
    ]
