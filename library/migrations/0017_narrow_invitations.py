from django.db import migrations, models


def keep_administrators_links(apps, schema_editor):
    """An unused link goes on opening the open collections only if an administrator sent it."""
    invitations = apps.get_model("library", "Invitation").objects
    sent = invitations.using(schema_editor.connection.alias).filter(created_by__is_superuser=True)
    sent.update(joins_open_collections=True)


class Migration(migrations.Migration):
    dependencies = [("library", "0016_label_keys")]

    operations = [
        migrations.AlterField(
            "collection",
            "newcomer_role",
            models.CharField(
                blank=True,
                choices=[
                    ("viewer", "Viewer"),
                    ("contributor", "Contributor"),
                    ("manager", "Manager"),
                ],
                help_text="New accounts join with this role, except those that a member invites. Leave it empty for a private collection.",
                max_length=12,
            ),
        ),
        migrations.AddField(
            "invitation", "joins_open_collections", models.BooleanField(default=False)
        ),
        migrations.RunPython(keep_administrators_links, migrations.RunPython.noop),
    ]
