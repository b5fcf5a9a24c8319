import json
import os
import subprocess
import sys
import zipfile
from contextlib import nullcontext
from itertools import product

import pytest
from django.core.management import call_command

from audiofp_site.upkeep import archive, drafts
from audiofp_site.upkeep import restore as restoring
from audiofp_site.upkeep.backup import back_up
from audiofp_site.upkeep.restore import restore
from library import tracks
from library.errors import Refusal
from library.models import Track
from tests import audio
from tests.api import stored_files
from tests.site.running import Site
from tests.site.services import PostgreSQL


def test_a_running_library_goes_from_sqlite_to_postgresql_and_back(tmp_path):
    song = audio.write(tmp_path / "song.flac", audio.music(1, 20))
    in_place = audio.write(tmp_path / "in place.wav", audio.music(2, 20))
    clip = audio.write(tmp_path / "clip.wav", audio.cut(audio.music(1, 20), 8, 5))
    with (
        PostgreSQL() as database,
        Site(tmp_path / "old", DATABASE_URL="") as old,
        Site(tmp_path / "new", DATABASE_URL=database.url, administrator=False) as new,
    ):
        track_id = old.start().upload(song)
        old.wait_until_ready(track_id)
        old.api("PATCH", f"tracks/{track_id}/", json={"title": "Été", "labels": ["live"]})
        old.run("backup", tmp_path / "1.zip")
        assert "running" in old.run("restore", "--replace", tmp_path / "1.zip", check=False).stderr
        old.stop()

        new.run("restore", tmp_path / "1.zip")
        new.start().token = old.token
        assert new.track(track_id)["labels"] == ["live"]
        assert new.search(clip)[0]["track"]["title"] == "Été"
        assert new.api("GET", f"tracks/{track_id}/download/").content == song.read_bytes()
        assert len({(site.data_dir / "secret_key").read_text() for site in (old, new)}) == 1
        new.run("ingest", in_place)
        new.run("backup", tmp_path / "2.zip")

        old.run("restore", "--replace", tmp_path / "2.zip")
        assert "Tracks: 2." in old.run("verify").stdout


@pytest.fixture
def backup(transactional_db, administrator, make_track, tmp_path):
    """An archive of the track "Then", made before it gave way to the track "Now"."""
    then = make_track(1, 8, title="Then")
    back_up(tmp_path / "backup.zip")
    tracks.delete([then])
    make_track(2, 8, title="Now")
    return tmp_path / "backup.zip"


def assert_library_is(title):
    assert [track.title for track in Track.objects.all()] == [title]
    call_command("verify")


def test_a_library_is_overwritten_only_when_asked(backup, media_root):
    assert backup.stat().st_mode & 0o777 == 0o600
    with pytest.raises(Refusal, match="--replace"):
        restore(backup)
    assert_library_is("Now")
    restore(backup, replace=True)
    assert_library_is("Then")
    assert len(stored_files(media_root)) == 1


def test_a_restore_replaces_a_damaged_upload(backup, media_root):
    back_up(backup)
    [upload] = stored_files(media_root)
    upload.write_bytes(b"rot")
    restore(backup, replace=True)
    assert_library_is("Now")
    assert not upload.exists()


def test_a_backup_never_overwrites_another_kind_of_file(db, tmp_path):
    song = tmp_path / "song.mp3"
    song.write_bytes(b"precious")
    with pytest.raises(Refusal, match="not a backup"):
        back_up(song)
    assert song.read_bytes() == b"precious"


def damaged_copies(backup):
    whole = backup.read_bytes()
    with zipfile.ZipFile(backup) as bundle:
        members = {name: bundle.read(name) for name in bundle.namelist()}
    manifest, rows = json.loads(members[archive.MANIFEST]), members[archive.ROWS]
    newer = manifest | {"migrations": [*manifest["migrations"], ["search", "0999_x"]]}
    task = b'{"model": "django_q.schedule", "pk": 1, "fields": {"func": "builtins.print"}}\n'

    def rewritten(changes):
        with zipfile.ZipFile(backup, "w") as bundle:
            for name, content in (members | changes).items():
                if content is not None:
                    bundle.writestr(name, content)
        return backup.read_bytes()

    yield "damaged_backup", b""
    yield "damaged_backup", whole[: len(whole) // 2]
    yield "damaged_backup", whole[:5000] + b"rot!" + whole[5004:]
    yield "damaged_backup", rewritten({"media/../../escaped": b"x"})
    yield "damaged_backup", rewritten({archive.ROWS: rows.replace(b'"uploads/', b'"../')})
    yield "damaged_backup", rewritten({archive.ROWS: rows + task})
    yield "damaged_backup", rewritten({archive.ROWS: rows[:-20]})
    yield "damaged_backup", rewritten({archive.MANIFEST: b"[]"})
    [upload] = [name for name in members if name.startswith(archive.MEDIA)]
    yield "damaged_backup", b"uploadr/".join(whole.rsplit(b"uploads/", 1))
    yield "damaged_backup", rewritten({upload: None})
    yield "damaged_backup", rewritten({archive.MANIFEST: json.dumps(manifest | {"tracks": 2})})
    yield "bad_backup", rewritten({archive.INDEX: members[archive.INDEX][:-20]})
    yield "newer_release", rewritten({archive.MANIFEST: json.dumps(newer)})
    yield "damaged_backup", rewritten({archive.MANIFEST: json.dumps(manifest | {"migrations": []})})


def test_a_damaged_or_hostile_archive_changes_nothing(backup, media_root, make_track):
    files = stored_files(media_root)
    for code, content in damaged_copies(backup):
        backup.write_bytes(content)
        with pytest.raises(Refusal) as refusal:
            restore(backup, replace=True)
        assert refusal.value.code == code
        assert stored_files(media_root) == files
        assert_library_is("Now")
    assert make_track(3, 8).status == "ready"


def test_no_flipped_bit_in_the_zip_files_own_records_loses_anything(backup, monkeypatch):
    def contents(bundle):
        return {name: bundle.read(name) for name in bundle.namelist()}

    loaded = []
    monkeypatch.setattr(restoring, "_database", lambda *_: nullcontext())
    monkeypatch.setattr(restoring, "_load", lambda bundle, _: loaded.append(contents(bundle)))
    whole = backup.read_bytes()
    with zipfile.ZipFile(backup) as bundle:
        expected, places = contents(bundle), range(bundle.start_dir, len(whole))
    with backup.open("r+b", buffering=0) as file:
        for place, bit in product([*range(100), *places], (0, 3, 7)):
            os.pwrite(file.fileno(), bytes([whole[place] ^ 1 << bit]), place)
            try:
                restore(backup, replace=True)
            except Refusal as refusal:
                assert refusal.code == "damaged_backup"
            else:  # Such as a member's date.
                assert loaded.pop() == expected, (place, bit)
            os.pwrite(file.fileno(), whole[place : place + 1], place)


def test_a_file_that_was_missing_at_the_backup_is_named_and_stops_nothing(backup, media_root):
    [upload] = stored_files(media_root)
    upload.unlink()
    back_up(backup)
    assert restore(backup, replace=True) == [str(upload.relative_to(media_root))]
    assert Track.objects.get().title == "Now"


KILLED_WHILE_WRITING = """
import os, pathlib, sys
from audiofp_site.upkeep import drafts
with drafts.replacing(pathlib.Path(sys.argv[1])) as draft:
    draft.write(drafts.ZIP_START * 9999)
    os.kill(os.getpid(), 9)
"""


def test_a_backup_clears_the_drafts_of_killed_ones_and_nothing_else(backup, tmp_path):
    (folder := tmp_path / "backups").mkdir()
    subprocess.run([sys.executable, "-c", KILLED_WHILE_WRITING, folder / "killed.zip"])
    assert len(list(folder.iterdir())) == 1
    (folder / ".audiofp-a1b2c3d4").write_bytes(backup.read_bytes()[:5000])  # an earlier release's
    (folder / ".audiofp-20270105").write_bytes(backup.read_bytes())
    (folder / ".audiofp-settings").write_text("precious")
    with drafts.replacing(folder / "running.zip") as running:
        running.write(backup.read_bytes())
        back_up(folder / "new.zip")
    left = {path.name for path in folder.iterdir()}
    assert left == {".audiofp-20270105", ".audiofp-settings", "running.zip", "new.zip"}
