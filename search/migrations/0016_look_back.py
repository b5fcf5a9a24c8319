import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("library", "0009_conversion_jobs"),
        ("search", "0015_analyses"),
    ]

    operations = [
        migrations.AddField(
            model_name="play",
            name="found_later",
            field=models.BooleanField(default=False),
        ),
        migrations.CreateModel(
            name="LookBack",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("joined_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "stage",
                    models.CharField(
                        choices=[
                            ("past", "Past"),
                            ("joining", "what was on the air when it joined"),
                            ("done", "Done"),
                        ],
                        db_index=True,
                        default="past",
                        max_length=8,
                    ),
                ),
                ("reached", models.DateTimeField(null=True)),
                (
                    "collection",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="library.collection",
                    ),
                ),
                (
                    "track",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="look_back",
                        to="library.track",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="KeptPeaks",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("started_at", models.DateTimeField()),
                ("ended_at", models.DateTimeField()),
                ("made_at", models.DateTimeField(db_index=True, default=django.utils.timezone.now)),
                ("size_bytes", models.IntegerField()),
                ("is_compared", models.BooleanField(default=False)),
                ("unknown_s", models.FloatField(default=0)),
                ("marks", models.BinaryField(default=b"")),
                ("peaks", models.BinaryField()),
                (
                    "stream",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="kept_peaks",
                        to="search.stream",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "kept peaks",
                "indexes": [
                    models.Index(fields=["started_at", "size_bytes"], name="peaks_by_age"),
                    models.Index(
                        condition=models.Q(("is_compared", False)),
                        fields=["stream", "started_at"],
                        name="peaks_to_compare",
                    ),
                    models.Index(
                        condition=models.Q(("unknown_s__gt", 0)),
                        fields=["stream", "started_at", "unknown_s"],
                        name="peaks_with_marks",
                    ),
                ],
                "constraints": [
                    models.UniqueConstraint(fields=("stream", "started_at"), name="kept_once")
                ],
            },
        ),
    ]
