from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("search", "0024_webhook_backoff"),
    ]

    operations = [
        migrations.CreateModel(
            name="ShardPlan",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("plan", models.JSONField(default=dict)),
                ("claim", models.CharField(blank=True, max_length=100)),
                ("heartbeat_at", models.DateTimeField(null=True)),
            ],
            options={
                "verbose_name_plural": "shards",
            },
        ),
    ]
