"""The `ingest` command, in real processes."""

import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest

from tests import audio
from tests.library.media import files
from tests.site.running import FAULTY, MANAGE, Site, is_running, wait_for

PLAIN = [sys.executable, str(MANAGE)]
# 600 MB of memory and 30 s of the processor's time, which does not run on while others use it.
CAPPED = ["sh", "-ec", 'ulimit -d 600000; ulimit -t 30; exec "$@"', "sh", *PLAIN]


@pytest.fixture(scope="module")
def one_site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("site")) as site:
        yield site.prepare()


@pytest.fixture
def site(one_site):
    """Shared by the tests, to migrate once. Each test brings music of its own."""
    one_site.program = PLAIN
    return one_site


def song(path, seed):
    return audio.write(path, audio.music(seed, 8))


def summary(result):
    return result.stdout.splitlines()[-1]


def test_a_folder_is_added_in_place_and_a_second_run_does_only_the_news(site, tmp_path):
    first = song(tmp_path / "album/first.flac", 1)
    shutil.copy(song(tmp_path / "second.wav", 2), tmp_path / "copy.wav")
    song(tmp_path / "third.wav", 3)
    (tmp_path / "cover.jpg").write_bytes(b"\xff\xd8\xff\xe0")
    (tmp_path / "page\x1b.mp3").write_text("<html></html>")
    os.mkfifo(tmp_path / "pipe")

    result = site.run("ingest", tmp_path, tmp_path / "absent.mp3", tmp_path / "pipe", check=False)
    assert (result.returncode, summary(result)) == (1, "3 added, 1 duplicate, 3 failed.")
    for code in ("[not_media]", "[missing_file]", "[unreadable]"):
        assert code in result.stderr
    assert "\x1b" not in result.stderr
    assert not [path for path in (site.data_dir / "media").rglob("*") if path.is_file()]

    first.rename(tmp_path / "moved.flac")
    song(tmp_path / "third.wav", 4)
    result = site.run("ingest", tmp_path, check=False)
    assert summary(result) == "1 changed, 1 moved, 2 unchanged, 1 failed."

    answers = site.run("identify", "--json", tmp_path / "moved.flac", tmp_path / "third.wav")
    best = [json.loads(line)["matches"][0] for line in answers.stdout.splitlines()]
    assert [match["track"]["filename"] for match in best] == ["moved.flac", "third.wav"]


def test_two_at_once_add_each_file_once_to_the_named_collection(site, tmp_path):
    site.run("ingest", "--collection", "Tapes", song(tmp_path / "first.wav", 10))
    for seed in range(11, 17):
        song(tmp_path / f"{seed}.wav", seed)
    rivals = [site.popen("ingest", "--collection", "tapes", tmp_path) for _ in range(2)]
    assert [rival.wait() for rival in rivals] == [0, 0]
    compared = "Track.objects.filter(collection__name='Tapes', recording__compared=True)"
    rows = f"{compared}.values_list('status', 'attempts')"
    result = site.run("shell", "-v0", "-c", f"print(list({rows}))")
    assert result.stdout.strip() == str([("ready", 1)] * 7)


def test_files_that_crash_or_hang_the_decoder_fail_and_the_rest_go_on(site, tmp_path):
    for seed, name in enumerate(["crash", "hang-hard", "good", "fine"], 20):
        song(tmp_path / f"{name}.wav", seed)
    site.program = FAULTY
    result = site.run("ingest", tmp_path, check=False)
    assert summary(result) == "2 added, 2 failed."
    assert result.stderr.count("[crashed]") == 2


def test_files_past_the_limits_are_refused_under_a_cap_on_memory_and_time(site, tmp_path):
    days_s, tone = 20 * 86400, files.passage(0, 1)
    hostile = {
        "days.mka": (files.packed_silence(days_s), "36 hours"),
        "gap.webm": (
            files.encode("webm", "libopus", sound=[(0, tone), (days_s, tone)]),
            "36 hours",
        ),
        "slow.wav": (files.sndfile(np.zeros(500_000), 1), "1,000 to"),
        "wide.wav": (files.sndfile(np.zeros((1000, 100))), "the limit is 64"),
        "tags.mp3": (files.id3(padding=2**26) + files.sndfile(tone), "64 MB"),
    }
    for name, (data, _) in hostile.items():
        (tmp_path / name).write_bytes(data)
    site.run("rebuild")  # Migrates, if this test is the first.
    site.program = CAPPED
    for command in (["ingest"], ["identify", "--all"]):
        result = site.run(*command, *(tmp_path / name for name in hostile), check=False)
        lines = (result.stdout + result.stderr).splitlines()
        for name, (_, limit) in hostile.items():
            assert any(name in line and limit in line for line in lines), lines


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_a_run_stopped_in_mid_file_leaves_no_orphans_and_is_finished_by_the_next(
    site, tmp_path, how
):
    song(tmp_path / "hang.wav", 30 + how)
    site.program = FAULTY
    with site.popen("ingest", tmp_path, stdout=subprocess.DEVNULL) as process:
        wait_for((tmp_path / "hang.reached").exists, "the decoder")
        workers = psutil.Process(process.pid).children()
        process.send_signal(how)
    wait_for(lambda: not any(map(is_running, workers)), "the workers to end")
    site.program = PLAIN
    assert summary(site.run("ingest", tmp_path)) == "1 added."
