import django.utils.timezone
from django.db import migrations, models

STATUSES = [("queued", "Queued"), ("running", "Running"), ("done", "Done"), ("failed", "Failed")]


class Migration(migrations.Migration):
    dependencies = [("search", "0012_repeats")]

    operations = [
        migrations.RenameField("webhook", "busy_until", "heartbeat_at"),
        *(
            migrations.AddField(
                model, "claim", models.CharField(blank=True, editable=False, max_length=300)
            )
            for model in ("exchange", "search", "webhook")
        ),
        *(
            migrations.AddField(
                model,
                "due_at",
                models.DateTimeField(default=django.utils.timezone.now, editable=False),
            )
            for model in ("exchange", "search")
        ),
        migrations.AlterField(
            "exchange",
            "status",
            models.CharField(choices=STATUSES, db_index=True, default="queued", max_length=10),
        ),
        migrations.AlterField(
            "search",
            "status",
            models.CharField(
                choices=[*STATUSES, ("cancelled", "Cancelled")],
                db_index=True,
                default="done",
                max_length=10,
            ),
        ),
        # With a default, SQLite would make the table anew, and then use deleted ids again.
        migrations.AddField("recording", "compare_due_at", models.DateTimeField(null=True)),
        migrations.AddField("hearing", "credit_due_at", models.DateTimeField(null=True)),
    ]
