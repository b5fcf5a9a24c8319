from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("search", "0023_logger_files"),
    ]

    operations = [
        migrations.AddField(
            model_name="webhook",
            name="failing_since",
            field=models.DateTimeField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="webhook",
            name="failures",
            field=models.PositiveIntegerField(default=0, editable=False),
        ),
        migrations.AddField(
            model_name="webhook",
            name="held_until",
            field=models.DateTimeField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="webhook",
            name="old_secrets",
            field=models.JSONField(default=dict, editable=False),
        ),
        migrations.AddField(
            model_name="webhook",
            name="paused_reason",
            field=models.CharField(blank=True, editable=False, max_length=200),
        ),
    ]
