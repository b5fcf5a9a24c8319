import csv
import io
import json

import numpy as np
import pytest
from django.core.management import CommandError, call_command

from library.models import Track
from tests.audio import cut, music, write

JINGLE = music(7, 3)


def run(*arguments):
    out, errors = io.StringIO(), io.StringIO()
    call_command(*map(str, arguments), stdout=out, stderr=errors)
    return out.getvalue(), errors.getvalue()


def places(text):
    matches = json.loads(text)["matches"]
    return [(match["track"]["filename"], round(match["offset"], 1)) for match in matches]


@pytest.fixture
def days(tmp_path):
    monday = np.concatenate([music(1, 4), JINGLE, music(2, 5), JINGLE, music(3, 2)])
    tuesday = np.concatenate([music(4, 6), JINGLE])
    return write(tmp_path / "monday.wav", monday), write(tmp_path / "tuesday.wav", tuesday)


def test_locate_lists_every_place_and_labels_the_files_that_hold_them(days, tmp_path):
    clip = write(tmp_path / "jingle.wav", JINGLE)
    found, _ = run("locate", "--everywhere", "--json", clip, *days)
    assert places(found) == [("monday.wav", 4), ("monday.wav", 12), ("tuesday.wav", 6)]

    asked = ("locate", "--everywhere", clip, *days, "--format", "labels")
    assert "laid end to end" in run(*asked)[1]
    (tmp_path / "tuesday.txt").write_text("someone's notes")
    run(*asked, "--output", tmp_path)
    labels = [line.split("\t") for line in (tmp_path / "monday.txt").read_text().splitlines()]
    assert [(round(float(start)), name) for start, _, name in labels] == [
        (4, "jingle"),
        (12, "jingle"),
    ]
    assert (tmp_path / "tuesday.txt").read_text() == "someone's notes"
    assert "jingle" in (tmp_path / "tuesday (2).txt").read_text()


def test_locate_tells_files_of_one_name_apart(days, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for day in days:
        (tmp_path / day.stem).mkdir()
        day.rename(f"{day.stem}/log.wav")
    clip = write(tmp_path / "jingle.wav", JINGLE)
    asked = ("locate", "--everywhere", clip, "monday/log.wav", "tuesday/log.wav")
    assert "is log (tuesday/log.wav) from 0:06.0" in run(*asked)[0]
    assert 'FILE "tuesday/log.wav" WAVE' in run(*asked, "--format", "cue")[0]
    assert places(run(*asked, "--json")[0])[-1] == ("log.wav", 6)


def test_locate_leaves_out_a_file_and_the_others_keep_their_ids(days):
    found, _ = run("locate", "--all", "--json", days[0], *days, "--exclude", days[0])
    assert [match["track"]["id"] for match in json.loads(found)["matches"]] == [2, 2]


def test_a_stretch_across_a_cue_sheets_songs_gives_a_row_for_each(tmp_path):
    image = write(tmp_path / "image.wav", music(1, 20))
    songs = (
        f'TRACK 0{n} AUDIO\nTITLE "Song {n}"\nINDEX 01 00:{4 * n - 4:02}:00\n' for n in range(1, 6)
    )
    (tmp_path / "image.cue").write_text(f'PERFORMER "Ann"\nFILE "image.wav" WAVE\n{"".join(songs)}')
    tape = write(tmp_path / "tape.wav", cut(music(1, 20), 3.6, 10.4))
    text, _ = run("locate", "--all", tape, image, "--format", "csv")
    rows = csv.DictReader(io.StringIO(text.removeprefix("\ufeff")))
    assert [
        (row["chapter_title"], float(row["query_end"]), float(row["duration"])) for row in rows
    ] == [
        pytest.approx(row, abs=0.3)
        for row in [("Song 2", 4.4, 4.4), ("Song 3", 8.4, 4), ("Song 4", 10.4, 2)]
    ]
    assert run("locate", tape, image, "--format", "cue")[0].count('PERFORMER "Ann"') == 3
    assert len(run("locate", "--all", tape, image)[0].splitlines()) == 3


def test_a_library_track_is_asked_about_without_itself(make_track):
    song, longer, other = (
        make_track(1, samples=cut(music(1, 12), 2, 6)),
        make_track(1, 12),
        make_track(2, 8),
    )

    def found(*arguments):
        matches = json.loads(run("identify", "--json", *arguments)[0])["matches"]
        return {match["track"]["id"] for match in matches}

    assert found("--everywhere", "--track", song.pk) == {longer.pk}
    assert found(song.file.path, "--exclude", longer.pk) == {song.pk}
    assert found(other.file.path, "--exclude", "song-2.wav") == set()
    with pytest.raises(CommandError, match="No track has"):
        found(song.file.path, "--exclude", "9" * 30)


def test_a_song_that_is_held_twice_is_one_occurrence(make_track, tmp_path):
    first = make_track(1, 10)
    make_track(2, samples=music(1, 10) / 2)
    aired = write(tmp_path / "aired.wav", np.concatenate([music(9, 3), music(1, 10)]))
    (match,) = json.loads(run("identify", "--all", "--json", aired)[0])["matches"]
    assert [each["track"]["filename"] for each in (match, *match["copies"])] == [
        *("song-1.wav", "song-2.wav")
    ]
    Track.objects.filter(pk=first.pk).update(missing=True)
    assert run("identify", "--all", aired)[0].endswith("held as song-2.wav and as song-1.wav\n")


def test_identify_takes_folders_and_standard_input(make_track, tmp_path, monkeypatch):
    make_track(1, 8)
    clips = [tmp_path / "a/deep/one.wav", tmp_path / "a/two.flac"]
    for path in clips:
        path.parent.mkdir(parents=True, exist_ok=True)
        write(path, cut(music(1, 8), 2, 3))
    (tmp_path / "a/notes.txt").write_text("no audio")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(clips[1].read_bytes())))
    assert run("identify", "a", "-")[0].splitlines() == [
        f"{name}: song-1 at 0:02.0 (certain)" for name in ("a/deep/one.wav", "a/two.flac", "-")
    ]
    (tmp_path / "empty").mkdir()
    with pytest.raises(CommandError, match="1 of 1 could not"):
        run("identify", "empty")


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ((), "Give a file"),
        (("-", "-"), "only once"),
        (("a", "--whole", "--all"), "does not go with"),
        (("a", "--json", "--format", "csv"), "not allowed with"),
        (("a", "--format", "cue", "--fps", "25"), "goes with --format edl"),
        (("a", "--format", "edl", "--fps", "27"), "invalid choice"),
        (("a", "--output", "b"), "goes with --format"),
    ],
)
def test_options_that_would_be_ignored_are_refused(arguments, complaint):
    with pytest.raises(CommandError, match=complaint):
        run("identify", *arguments)
