import csv
import io
import json

import pytest
from django.core.management import CommandError, call_command


def run(*arguments):
    call_command("repeats", *map(str, arguments), stdout=(out := io.StringIO()))
    return out.getvalue()


def test_a_folder_gives_a_line_of_json_for_each_piece(episodes):
    [piece] = map(json.loads, run(episodes, episodes / "two.ogg", "--json").splitlines())
    assert piece["duration"] == pytest.approx(6, abs=0.25)
    assert piece["occurrences"] == [
        {
            "file": str(path),
            "start": pytest.approx(number, abs=0.25),
            "end": pytest.approx(number + 6, abs=0.25),
        }
        for number, path in enumerate(sorted(episodes.iterdir()))
    ]


def test_it_writes_words_and_files_for_editors(episodes, tmp_path):
    assert run(episodes).splitlines()[-1] == "1 piece recurs in 3 files."
    rows = list(csv.DictReader(io.StringIO(run(episodes, "--format", "csv"))))
    assert [(row["title"], round(float(row["start"]))) for row in rows] == [
        ("Piece 1", number) for number in range(3)
    ]
    run(episodes, "--format", "labels", "--output", tmp_path)
    start, end, title = (tmp_path / "two.txt").read_text().strip().split("\t")
    assert (round(float(start)), round(float(end)), title) == (2, 8, "Piece 1")


def test_a_format_with_nothing_in_it_is_explained(episodes, capsys):
    assert run(episodes / "two.ogg", "--format", "labels") == ""
    assert "Nothing recurs in 1 file." in capsys.readouterr().err


def test_a_bad_file_is_named_and_the_others_are_compared(episodes, tmp_path, capsys):
    (tmp_path / "bad.mp3").write_bytes(b"no sound")
    with pytest.raises(CommandError, match="2 of 5 could not be read"):
        call_command("repeats", str(episodes), str(tmp_path), "gone.wav")
    out, errors = capsys.readouterr()
    assert "Piece 1: 6." in out or "Piece 1: 5.9" in out
    assert "bad.mp3: " in errors and "gone.wav: " in errors
