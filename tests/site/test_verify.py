from pathlib import Path

import pytest
from django.core.files import File
from django.core.management import call_command

from library import tracks
from library.errors import Refusal
from library.ingest import registering
from search.index.tables import KEY_END, PEAKS
from search.indexing import index_track
from tests import audio


@pytest.fixture
def verify(db, capsys):
    def run(*arguments):
        try:
            call_command("verify", *arguments)
        except Refusal:
            return False, capsys.readouterr().out
        return True, capsys.readouterr().out

    return run


def assert_found_and_repaired(verify, words):
    agrees, report = verify()
    assert not agrees
    assert words in report
    assert verify("--repair")[0]
    assert verify()[0]


def test_a_stray_file_is_set_aside_and_not_deleted(verify, make_track, media_root, settings):
    make_track(1, 8)
    (media_root / "uploads/stray.mp3").write_bytes(b"precious")
    assert_found_and_repaired(verify, "uploads/stray.mp3")
    [kept] = settings.DATA_DIR.glob("strays/*/uploads/stray.mp3")
    assert kept.read_bytes() == b"precious"


def test_an_upload_whose_row_is_on_its_way_is_left_alone(verify, media_root):
    arriving = media_root / ("a" * 32)
    arriving.touch()
    assert verify("--repair")[0]
    assert arriving.exists()


@pytest.mark.parametrize("fault", ["is missing", "has changed"])
def test_a_lost_upload_is_marked_so_that_uploading_it_again_mends_it(
    verify, make_track, tmp_path, fault
):
    track = make_track(1, 8)
    stored = Path(track.file.path)
    original = stored.rename(tmp_path / "original.wav")
    if fault == "has changed":
        stored.write_bytes(original.read_bytes()[::-1])
        assert verify("--quick")[0]
    agrees, report = verify("--repair")
    assert not agrees
    assert fault in report

    with original.open("rb") as file:
        assert tracks.add_upload(File(file), track.collection, None) == (track, False)
    assert verify()[0]


def test_a_file_changed_where_it_lies_is_indexed_again(verify, shared, tmp_path):
    _, track = registering.register(audio.write(tmp_path / "a.wav", audio.music(1, 8)), shared)
    index_track(track.pk)
    audio.write(tmp_path / "a.wav", audio.music(2, 10))
    assert_found_and_repaired(verify, "has changed")
    track.refresh_from_db()
    assert (track.status, round(track.duration_s)) == ("ready", 10)


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (lambda track: track.recordings.all().delete(), "no fingerprints"),
        (lambda track: PEAKS.delete(0, KEY_END), "peaks missing"),
        (lambda track: tracks.update(track, cover="covers/gone.jpg"), "cover"),
        (lambda track: tracks.update(track, converted="converted/gone.mp4"), "converted copy"),
    ],
)
def test_what_can_be_made_again_is(verify, make_track, harm, words):
    track = make_track(1, 8)
    harm(track)
    assert_found_and_repaired(verify, words)
    track.refresh_from_db()
    assert track.status == "ready"
