from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("library", "0012_chapters_edited"),
    ]

    operations = [
        migrations.AddField(
            model_name="identity",
            name="is_turned_away",
            field=models.BooleanField(default=False, editable=False),
        ),
    ]
