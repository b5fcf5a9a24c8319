import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from django.core.management import CommandError, call_command
from pytest import approx

from tests import audio
from tests.audio import RATE
from tests.search.align.recordings import event, in_a_room, part, played, stranger

MANAGE = Path(__file__).parents[3] / "manage.py"


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    camera = played(in_a_room(event(), 1), lambda s: 2.5 + s * 1.0002 + 5 * (s > 15), 30)
    sounds = {"desk.flac": part(0, 40), "camera.wav": camera, "other.wav": stranger(8)}
    return [audio.write(Path(name), sound, RATE).name for name, sound in sounds.items()]


def printed(*arguments):
    output = io.StringIO()
    call_command("align", *arguments, stdout=output, stderr=io.StringIO())
    return output.getvalue().splitlines()


def test_it_needs_no_library_and_its_files_align_at_zero(files, tmp_path):
    command = [sys.executable, MANAGE, "align", *files, "--json", "--write", "out"]
    environment = {"PATH": os.environ["PATH"], "AUDIOFP_DATA_DIR": str(tmp_path / "data")}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    camera, other = map(json.loads, done.stdout.splitlines())
    assert (camera["file"], other["file"], other["stretches"]) == ("camera.wav", "other.wav", [])
    assert camera["stretches"][0]["points"][0] == approx([0, 2.5], abs=0.0002)
    assert camera["gaps"] == [approx([17.5, 22.5], abs=0.15)]
    assert not (tmp_path / "data").exists()
    written = ["camera.aligned.wav", "desk.aligned.wav", "timeline.rpp", "timeline.xml"]
    assert sorted(path.name for path in Path("out").iterdir()) == written

    [again] = map(json.loads, printed("desk.flac", "out/camera.aligned.wav", "--json"))
    points = [point for stretch in again["stretches"] for point in stretch["points"]]
    assert points and all(abs(own - theirs) < 0.0002 for own, theirs in points)


def test_the_text_gives_offsets_drift_gaps_and_strangers(files):
    first, _, gap, other = printed(*files)
    assert first.startswith("camera.wav: 0:00.000 to 0:1") and "offset +2.500 s" in first
    assert float(first.split()[-2]) == approx(200, abs=10) and first.endswith(" ppm")
    assert gap.startswith("camera.wav: gap: it skips the reference's 0:17.")
    assert other.startswith("other.wav: not placed")


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["gone.wav", "camera.wav"], "gone.wav: The file cannot be read"),
        (["other.wav", "gone.wav"], "1 of 2 files could not be read"),
        (["desk.flac", "camera.wav", "--write", "other.wav"], "other.wav cannot be made"),
        (["desk.flac", "other.wav", "--write", "out"], "nothing was written"),
    ],
)
def test_what_cannot_be_done_is_an_error(files, arguments, reason):
    with pytest.raises(CommandError, match=reason):
        printed(*arguments)
