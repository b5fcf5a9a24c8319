from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [
        ("search", "0018_stretches_to_kept_peaks"),
    ]

    operations = [
        migrations.RemoveField(
            model_name="hearing",
            name="credit_due_at",
        ),
        migrations.RemoveField(
            model_name="hearing",
            name="is_credited",
        ),
        migrations.RemoveField(
            model_name="repeat",
            name="looked_up_at",
        ),
        migrations.DeleteModel(
            name="Stretch",
        ),
    ]
