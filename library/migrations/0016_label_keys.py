from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("library", "0015_merge_labels")]

    operations = [
        migrations.AlterField("label", "key", models.TextField(editable=False, unique=True)),
        migrations.AlterModelOptions("label", {"ordering": ["key"]}),
    ]
