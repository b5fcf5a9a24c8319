"""A release's backup, restored into today's tables and into those of a made-up later release."""

import shutil
import sys
from pathlib import Path

import pytest
from django.conf import global_settings
from django.contrib.auth.models import Permission
from django.core.management import call_command
from django.db import connection
from django.db.migrations.loader import MigrationLoader

from audiofp_site.upkeep import archive, verify
from audiofp_site.upkeep.restore import restore
from library import migrations
from library.errors import Refusal
from library.models import Collection, Track, User
from search import index
from tests.api import stored_files
from tests.site.running import PASSWORD
from tests.upgrades.released import CLIP_START_S, EDITED, FOLDER, Release, clip, every_release

pytestmark = pytest.mark.django_db(transaction=True)
FIRST = Release(FOLDER / "1.0.0")

# It renames a column and changes data, and leaves the tables as today's models expect them.
LATER_MIGRATION = """
from django.db import migrations, models

def shout(apps, editor):
    for track in apps.get_model("library", "Track").objects.all():
        track.name = {new_title}
        track.save()

class Migration(migrations.Migration):
    dependencies = {dependencies}
    operations = [
        migrations.RenameField("track", "title", "name"),
        migrations.AddField("track", "mood", models.IntegerField(default=0)),
        migrations.RunPython(shout, migrations.RunPython.noop),
        migrations.RemoveField("track", "mood"),
        migrations.RenameField("track", "name", "title"),
    ]
"""


@pytest.fixture
def add_migration(settings, tmp_path, monkeypatch):
    def add(new_title):
        package = shutil.copytree(Path(migrations.__file__).parent, tmp_path / "later_migrations")
        last = MigrationLoader(None).graph.leaf_nodes("library")
        source = LATER_MIGRATION.format(new_title=new_title, dependencies=last)
        (package / "9999_later.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        settings.MIGRATION_MODULES = {"library": package.name}

    yield add
    for name in [name for name in sys.modules if name.startswith("later_migrations")]:
        del sys.modules[name]
    with connection.cursor() as cursor:
        cursor.execute("DELETE FROM django_migrations WHERE name = '9999_later'")


@every_release()
def test_a_backup_opens_whole(release, client, settings, tmp_path, make_track):
    def request(method, path, token, **files):
        call = getattr(client, method.lower())
        return call(f"/api/v1/{path}", files, headers={"Authorization": f"Bearer {token}"})

    settings.PASSWORD_HASHERS = global_settings.PASSWORD_HASHERS
    restore(release.backup)
    release.assert_is_whole(request, tmp_path)
    assert User.objects.get(username="guest").check_password(PASSWORD)
    assert index.check() == []
    damaged = [track.pk for track in Track.objects.all() if any(verify.track_problems(track))]
    assert damaged == [release.ids["gone"]]
    permitted = {each.content_type.model_class() for each in Permission.objects.all()}
    assert permitted >= {model for model in archive.models() if not model._meta.auto_created}
    new = make_track(9, 3, collection=Collection.objects.get(name="Shared"))
    assert new.pk > release.ids["deleted"], "an old answer would name the new track"


@every_release(with_streams=True)
def test_a_fingerprint_file_opens_whole(release, administrator, shared, client, tmp_path):
    call_command("import_fingerprints", release.fingerprints, collection="Shared")
    assert Track.objects.count() == release.track_count()
    client.force_login(administrator)
    with clip(tmp_path, EDITED).open("rb") as file:
        [match] = client.post("/api/v1/search/", {"audio": file}).json()["matches"]
    assert (match["track"]["title"], match["track"]["artist"]) == ("Été", "Zoë")
    assert match["offset"] == pytest.approx(CLIP_START_S, abs=0.05)


def test_later_migrations_run_on_the_backup_alone(add_migration, settings):
    add_migration("track.name.upper()")
    restore(FIRST.backup)
    edited = Track.objects.get(pk=FIRST.ids["edited"])
    assert (edited.title, edited.labels.count()) == ("ÉTÉ", 2)
    assert Collection.objects.filter(name="Shared").count() == 1
    assert index.check() == []
    assert list(settings.TEMP_DIR.glob("*/*")) == []


def test_a_migration_that_fails_leaves_the_library_as_it_was(add_migration, make_track, media_root):
    make_track(1, 3, title="Here")
    files = stored_files(media_root)
    add_migration("None")
    with pytest.raises(Refusal, match="nothing was changed"):
        restore(FIRST.backup, replace=True)
    assert (Track.objects.get().title, stored_files(media_root)) == ("Here", files)
    call_command("verify")


def test_a_migration_does_not_free_the_id_of_a_deleted_track(add_migration, make_track):
    restore(FIRST.backup)
    add_migration("track.name")
    call_command("migrate", verbosity=0)
    new = make_track(9, 3, collection=Collection.objects.get(name="Shared"))
    assert new.pk > FIRST.ids["deleted"]
