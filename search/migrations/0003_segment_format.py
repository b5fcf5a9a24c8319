from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("search", "0002_index_tables")]
    operations = [
        migrations.AddField(
            model_name="segment",
            name="format_version",
            field=models.PositiveSmallIntegerField(default=1),
            preserve_default=False,
        )
    ]
