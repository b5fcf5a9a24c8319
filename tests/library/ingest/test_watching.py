import os
import shutil
from pathlib import Path

import pytest
from django.core.files.base import ContentFile

from library import tracks
from library.errors import Refusal
from library.ingest import registering, watching
from library.models import Collection, Track
from tests import audio


@pytest.fixture
def music(tmp_path, settings):
    settings.WATCH_ROOTS = [tmp_path / "root"]
    settings.WATCH_SETTLE_S = 0
    (tmp_path / "root/music").mkdir(parents=True)
    return tmp_path / "root/music"


@pytest.fixture
def folder(shared, music):
    return shared.watched_folders.create(path=str(music))


@pytest.fixture
def scan(folder):
    """Scan, and give the tracks by file name."""

    def run():
        watching.scan(folder)
        return {track.filename: track for track in Track.objects.all()}

    return run


def put(path, data=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data or os.fsencode(path))
    return path


def test_only_folders_under_the_roots_may_be_watched(music, tmp_path, settings):
    watching.check_folder(music)
    (music / "exit").symlink_to(tmp_path)
    (tmp_path / "root-too").mkdir()
    settings.WATCH_ROOTS += [settings.DATA_DIR]
    outside = (tmp_path, music / "exit", music / "../..", tmp_path / "root-too", settings.DATA_DIR)
    for path in outside:
        with pytest.raises(Refusal, match="outside"):
            watching.check_folder(path)
    for path in (music / "absent", "music", f"{music}\0"):
        with pytest.raises(Refusal) as caught:
            watching.check_folder(path)
        assert caught.value.code == "not_a_folder"


def test_media_is_told_from_junk(music, scan):
    audio.write(music / "song.flac", audio.music(1, 1)).rename(music / "no-extension")
    for name in ("...And More/A.MP3", "deep/er/b.ogg"):
        put(music / name)
    for name in (".DS_Store", "._a.mp3", "a.mp3.part", "README", "@eaDir/c.mp3", ".Trash/d.mp3"):
        put(music / name)
    put(music / "cover.jpg", b"\xff\xd8\xff\xe0")
    put(music / "rip.log", "Log".encode("utf-16"))
    os.mkfifo(music / "pipe.mp3")
    (music / "deep/loop").symlink_to(music)
    (music / "a-link").symlink_to(music / "deep")
    (music / "above").symlink_to("..")
    put(music.parent / "neighbour.mp3")
    found = scan()
    assert set(found) == {"no-extension", "A.MP3", "b.ogg"}
    assert found["b.ogg"].location == music / "deep/er/b.ogg"


def test_links_cannot_lead_outside_the_roots(music, folder, scan, tmp_path):
    secret = put(tmp_path / "private/secret.mp3")
    (music / "file.mp3").symlink_to(secret)
    (music / "folder").symlink_to(secret.parent)
    (music / "inside.mp3").symlink_to(put(music.parent / "elsewhere/a.mp3"))
    registering.register(put(music / "swapped.mp3"), folder.collection)
    found = scan()
    assert set(found) == {"inside.mp3", "swapped.mp3"}
    assert "file.mp3: It lies outside" in folder.problem
    found["inside.mp3"].open().close()

    (music / "swapped.mp3").unlink()
    (music / "swapped.mp3").symlink_to(secret)
    with pytest.raises(Refusal, match="outside"):
        found["swapped.mp3"].open()


def test_a_growing_file_waits_even_with_an_old_date(music, scan, settings):
    os.utime(put(music / "a.mp3"), (0, 0))
    settings.WATCH_SETTLE_S = 3600
    assert not scan()
    settings.WATCH_SETTLE_S = 0
    assert scan()


def test_a_moved_file_keeps_its_track_though_its_name_is_reused(music, scan):
    put(music / "a.mp3")
    track = scan()["a.mp3"]
    tracks.update(track, title="Edited")
    (music / "a.mp3").rename(music / "z.mp3")
    put(music / "a.mp3", b"another song")
    found = scan()
    assert (found["z.mp3"], found["z.mp3"].title, found["a.mp3"].title) == (track, "Edited", "a")


def test_two_files_may_swap_names(music, scan):
    a, b = put(music / "a.mp3"), put(music / "bb.mp3")
    before = scan()
    a.rename(music / "spare")
    b.rename(a)
    (music / "spare").rename(b)
    assert scan() == {"a.mp3": before["bb.mp3"], "bb.mp3": before["a.mp3"]}
    assert not Track.objects.filter(missing=True).exists()


def test_a_changed_file_is_indexed_again_and_a_touched_one_is_not(music, scan, run_tasks):
    path = audio.write(music / "a.wav", audio.music(1, 3))
    track = scan()["a.wav"]
    run_tasks()
    os.utime(path, (0, 0))
    assert scan()["a.wav"].status == "ready"
    audio.write(path, audio.music(2, 4))
    assert scan()["a.wav"].status == "queued"
    run_tasks()
    track.refresh_from_db()
    assert (track.status, round(track.duration_s)) == ("ready", 4)


def test_a_copy_takes_over_when_the_original_goes(music, scan):
    shutil.copy(put(music / "a.mp3"), music / "b.mp3")
    (track,) = scan().values()
    (music / "a.mp3").unlink()
    assert scan() == {"b.mp3": track}


def test_an_unmounted_disk_is_flagged_and_its_return_mends_all(music, folder, scan, run_tasks):
    audio.write(music / "a.wav", audio.music(1, 3))
    scan()
    music.rename(music.with_name("away"))
    run_tasks()
    assert scan()["a.wav"].missing and "mounted" in folder.problem
    music.mkdir()
    assert scan()["a.wav"].missing and "Files missing: 1" in folder.problem
    music.with_name("away").rename(music)
    scan()
    run_tasks()
    track = Track.objects.get()
    assert (track.missing, track.status, folder.problem) == (False, "ready", "")


def test_odd_names_and_unreadable_files_do_not_stop_a_scan(music, folder, scan):
    latin = put(Path(os.fsdecode(os.fsencode(music) + b"/caf\xe9 100%e9\n.mp3")))
    (music / "broken\udcff.mp3").symlink_to("nowhere")
    (music / "circle.mp3").symlink_to("circle.mp3")
    (track,) = scan().values()
    assert (track.location, track.title) == (latin, "caf\ufffd 100%e9")
    assert "broken" in folder.problem and "circle" in folder.problem


def test_a_deleted_track_stays_away_and_its_file_stays_put(music, scan, shared, run_tasks):
    shutil.copy(put(music / "a.mp3"), music / "copy.mp3")
    tracks.add_upload(ContentFile(b"uploaded", "b.mp3"), shared, None)
    put(music / "b.mp3", b"uploaded")
    tracks.delete(scan().values())
    run_tasks()
    assert not scan()
    (music / "a.mp3").rename(music / "renamed.mp3")
    assert not scan()
    put(music / "copy.mp3", b"a new recording")
    assert set(scan()) == {"copy.mp3"}


def test_a_track_moved_to_another_collection_is_followed_and_not_added_again(music, scan):
    put(music / "a.mp3")
    private = Collection.objects.create(name="Private")
    tracks.move(scan().values(), private)
    (music / "a.mp3").rename(music / "b.mp3")
    assert {name: track.collection for name, track in scan().items()} == {"b.mp3": private}


def test_a_rescan_costs_a_fixed_number_of_queries(music, folder, django_assert_max_num_queries):
    for number in range(30):
        put(music / f"{number}.mp3", b"%d" % (number % 20))
    watching.scan(folder)
    with django_assert_max_num_queries(10):
        watching.scan(folder)
