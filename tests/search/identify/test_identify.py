import json

import numpy as np
import pytest
from django.core.management import CommandError, call_command

from search.identify import explain, identify
from tests.audio import cut, music, write


@pytest.fixture
def clip(tmp_path):
    return write(tmp_path / "clip.wav", cut(music(1, 20), 7.5, 5))


def test_an_answer_has_the_public_fields(make_track, clip):
    track = make_track(1)
    answer = identify(clip, query="a clip", user=None)
    assert answer.pop("took_ms") > 0
    near = {"offset": 7.5, "query_start": 0, "query_end": 5, "track_start": 7.5, "track_end": 12.5}
    match = {name: pytest.approx(value, abs=0.03) for name, value in near.items()} | {
        "track": {"id": track.pk, "title": "song-1", "artist": "", "filename": "song-1.wav"}
        | dict.fromkeys(["album", "album_artist", "date", "genre", "composer"], "")
        | dict.fromkeys(["publisher", "isrc", "reference"], "")
        | {"album_id": None, "disc_number": None, "track_number": None}
        | {"missing": False, "has_audio": True},
        "confidence": 0.999,
        "level": "certain",
        "tempo": 1.0,
        "pitch": 1.0,
        "method": "landmark",
        "chapter": None,
        "chapters": [],
        "sound_track": None,
        "track_duration": 20,
        "copies": [],
    }
    expected = {"query": "a clip", "duration": 5.0, "reason": None, "cut_short": False}
    assert answer == expected | {"matches": [match], "related": []}


def test_a_long_file_keeps_its_duration_though_only_its_start_is_read(make_track, tmp_path):
    make_track(1)
    path, read_s = write(tmp_path / "long.flac", np.tile(music(1, 20), 10)), []
    answer = identify(path, query="", user=None, progress=read_s.append)
    assert (answer["duration"], len(answer["matches"])) == (200, 1)
    assert read_s[-1] < 100


def test_the_explanation_shows_confirmed_peaks_and_a_spike(make_track, clip, administrator):
    make_track(1)
    (match,) = identify(clip, query="", user=None)["matches"]
    shown = explain(clip, match, administrator)
    assert np.mean([confirmed for *_, confirmed in shown["peaks"]]) > 0.6
    histogram = shown["histogram"]
    assert np.argmax(histogram["counts"]) * histogram["bin_s"] == pytest.approx(7.5, abs=0.15)


def test_a_bad_file_gets_its_line_and_the_rest_go_on(make_track, clip, tmp_path, capsys):
    make_track(1)
    (empty := tmp_path / "empty.mp3").touch()
    with pytest.raises(CommandError, match="2 of 3 could not be searched"):
        call_command("identify", empty, tmp_path / "absent.wav", clip, "--json")
    first, second, third = map(json.loads, capsys.readouterr().out.splitlines())
    assert (first["query"], first["error"]["code"]) == (str(empty), "empty_file")
    assert second["error"]["code"] == "unreadable"
    assert third["matches"][0]["track"]["filename"] == "song-1.wav"


def test_answers_in_words(make_track, clip, tmp_path, capsys):
    make_track(1)
    silent = write(tmp_path / "silent.wav", np.zeros(50_000))
    call_command("identify", clip, silent)
    call_command("identify", clip, "--all")
    found, nothing, listed = capsys.readouterr().out.splitlines()
    assert found == f"{clip}: song-1 at 0:07.5 (certain)"
    assert nothing == f"{silent}: no match: the clip is silent"
    assert listed.startswith(f"{clip}: 0:00.") and " is song-1 from 0:07." in listed


def test_locate_needs_no_database(clip, tmp_path, capsys):
    files = [write(tmp_path / f"song-{seed}.flac", music(seed, 20)) for seed in (2, 1)]
    (bad := tmp_path / "notes.mp3").write_text("not audio")
    with pytest.raises(CommandError, match="1 of 3 files"):
        call_command("locate", clip, *files, bad, "--json")
    out, errors = capsys.readouterr()
    (match,) = json.loads(out)["matches"]
    released = {"id": 2, "title": "song-1", "artist": "", "filename": "song-1.flac"}
    assert match["track"].items() >= released.items()
    assert match["offset"] == pytest.approx(7.5, abs=0.03)
    assert "notes.mp3" in errors
