from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("library", "0007_parts_of_a_file"),
    ]

    operations = [
        migrations.AddField(
            model_name="track",
            name="exported_at",
            field=models.DateTimeField(editable=False, null=True),
        ),
        migrations.AddField(
            model_name="track",
            name="has_audio",
            field=models.BooleanField(default=True, editable=False),
        ),
        migrations.AddField(
            model_name="track",
            name="imported_id",
            field=models.CharField(blank=True, db_index=True, editable=False, max_length=32),
        ),
    ]
