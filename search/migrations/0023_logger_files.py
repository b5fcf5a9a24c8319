import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models


def note_track_lengths(apps, schema_editor):
    tracks = apps.get_model("library", "Track").objects.filter(pk=models.OuterRef("track"))
    plays = apps.get_model("search", "Play").objects.using(schema_editor.connection.alias)
    plays.update(track_length_s=models.Subquery(tracks.order_by().values("duration_s")))


class Migration(migrations.Migration):
    dependencies = [
        ("search", "0022_compare_duplicates_again"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.AddField(
            model_name="play",
            name="alternatives",
            field=models.JSONField(default=list),
        ),
        migrations.AddField(
            model_name="play",
            name="is_reassigned",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="play",
            name="track_length_s",
            field=models.FloatField(null=True),
        ),
        migrations.AlterField(
            model_name="stream",
            name="status",
            field=models.CharField(
                choices=[
                    ("connecting", "Connecting"),
                    ("live", "Live"),
                    ("offline", "Offline"),
                    ("paused", "Paused"),
                    ("imported", "Imported"),
                ],
                default="connecting",
                editable=False,
                max_length=10,
            ),
        ),
        migrations.AlterField(
            model_name="stream",
            name="url",
            field=models.CharField(blank=True, max_length=2000, verbose_name="address"),
        ),
        migrations.CreateModel(
            name="LogImport",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("queued", "Queued"),
                            ("running", "Running"),
                            ("done", "Done"),
                            ("failed", "Failed"),
                        ],
                        db_index=True,
                        default="queued",
                        max_length=10,
                    ),
                ),
                ("progress", models.FloatField(default=0)),
                ("error_code", models.CharField(blank=True, max_length=40)),
                ("error_message", models.TextField(blank=True)),
                ("attempts", models.PositiveSmallIntegerField(default=0)),
                ("due_at", models.DateTimeField(default=django.utils.timezone.now, editable=False)),
                ("claim", models.CharField(blank=True, editable=False, max_length=300)),
                ("heartbeat_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("created_at", models.DateTimeField(auto_now_add=True)),
                ("time_zone", models.CharField(max_length=100)),
                (
                    "stream",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="log_imports",
                        to="search.stream",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="log_imports",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "ordering": ["-id"],
            },
        ),
        migrations.CreateModel(
            name="LogFile",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.TextField()),
                ("path", models.TextField(blank=True)),
                ("file", models.FileField(blank=True, max_length=200, upload_to="")),
                ("size_bytes", models.BigIntegerField()),
                ("modified_ns", models.BigIntegerField(default=0)),
                ("stamp", models.CharField(blank=True, max_length=30)),
                ("started_at", models.DateTimeField()),
                ("or_started_at", models.DateTimeField(null=True)),
                ("ended_at", models.DateTimeField(null=True)),
                ("is_searched", models.BooleanField(default=False)),
                ("error_code", models.CharField(blank=True, max_length=40)),
                ("error_message", models.TextField(blank=True)),
                (
                    "stream",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="log_files",
                        to="search.stream",
                    ),
                ),
                (
                    "upload",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="files",
                        to="search.logimport",
                    ),
                ),
            ],
            options={
                "ordering": ["started_at", "id"],
                "indexes": [
                    models.Index(fields=["stream", "started_at"], name="log_files_by_stream")
                ],
            },
        ),
        migrations.RunPython(note_track_lengths, migrations.RunPython.noop),
    ]
