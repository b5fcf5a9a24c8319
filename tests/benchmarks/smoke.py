"""The benchmarks still run. They get tiny generated data, so their figures mean nothing.

    python -m pytest -n 2 tests/benchmarks/smoke.py

Every benchmark is loaded and asked for its help. Most are also run to their end.
"""

import importlib
import json
import re
import shutil
import subprocess
import sys

import pytest
import requests

from tests.benchmarks import tiny
from tests.benchmarks.discovery import benchmarks
from tests.site.running import MANAGE, PATIENCE_S, Site

PYTHON = [sys.executable, "-m"]


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return tiny.corpus(tmp_path_factory.mktemp("corpus"))


@pytest.fixture(scope="module")
def sounds(tmp_path_factory):
    return tiny.sounds(tmp_path_factory.mktemp("sounds"))


@pytest.fixture(scope="module")
def ingested(corpus, tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("ingested"), DATABASE_URL="").prepare()
    site.run("ingest", "--skip-duplicates", corpus / "library")
    return site.data_dir


@pytest.fixture
def site(tmp_path):
    """Its environment keeps the benchmarks away from any real library."""
    return Site(tmp_path / "site", DATABASE_URL="")


@pytest.fixture
def library(site, ingested):
    shutil.copytree(ingested, site.data_dir)
    return site


@pytest.fixture
def run(site):
    def run(*arguments, module="tests.benchmarks", statuses=(0,)):
        command = [*PYTHON, module, *map(str, arguments)]
        options = {"capture_output": True, "text": True, "timeout": 2 * PATIENCE_S}
        done = subprocess.run(command, cwd=MANAGE.parent, env=site.env, **options)
        assert done.returncode in statuses, done.stdout + done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done.stdout

    return run


def identify(site, out, *arguments):
    answers = out / "answers.jsonl"
    answers.write_text(site.run("identify", "--json", *arguments, check=False).stdout)
    return answers


def truths(clips):
    lines = [json.loads(line) for line in (clips / "truth.jsonl").read_text().splitlines()]
    assert all((clips / line["clip"]).exists() for line in lines)
    return lines


def test_the_list_has_every_group_and_an_unknown_name_is_refused(run):
    assert re.search(r"datasets:.* clips .*accuracy:.* score .*load:.* speed ", run(), re.S)
    run("no-such-name", statuses=[1])


@pytest.mark.parametrize("name", benchmarks())
def test_it_loads_and_describes_itself(run, name):
    assert run(name, "--help").startswith(f"usage: python -m tests.benchmarks {name}")


def test_the_makers_of_training_examples_load():
    """The fitting itself needs PyTorch, which the tests do without."""
    for name in ("examples", "labelled", "sources"):
        importlib.import_module(f"tests.training.{name}")


def test_clips_are_made_searched_and_scored(run, corpus, library, tmp_path):
    clips = tmp_path / "clips"
    run("clips", corpus, clips, "--count", 3, "--only", "mp3-3s", "room-5s", "tempo-10s")
    answers = identify(library, tmp_path, *clips.glob("*/*"))
    assert re.search(r"mp3-3s +100.0% +100.0% +0 +0/1", run("score", clips, answers))
    assert re.search(r"\| all \| [01]\.\d+ \| [1-9]", run("confidence", clips, answers))
    assert "Without the pass sketch" in run("ablation", clips, "--passes")

    assert re.search(r" 0\.[45] hours", run("scale", "grow", 0.5))
    assert re.search(r"mp3-3s +100.0%", run("scale", "search", clips, "--only", "mp3-3s"))
    assert "2 shards: the same first" in run(
        "cluster", "agree", clips, "--sample", 1, "--shards", 2
    )
    assert "delete a track" in run("scale", "change", corpus / "outsiders", "--tracks", 1)


def test_effects_are_mixed_and_counted(run, corpus):
    library = corpus / "library"
    assert "of 2 found" in run("effects", corpus / "outsiders", library, library, "--count", 2)


def test_mixes_are_made_scored_and_streamed(run, corpus, library, tmp_path):
    mixes, some_found = tmp_path / "mixes", r"recall [1-9][\d.]+% of [1-9]"
    run("mixes", "make", corpus, mixes, "--count", 1, "--minutes", 4)
    assert re.search(some_found, run("streams", "plays", mixes))
    assert re.search(some_found, run("streams", "logs", mixes, "--hours", 0.1))
    assert re.search(some_found, run("streams", "look_back", mixes))
    answers = identify(library, tmp_path, "--all", mixes / "mix-0.mp3")
    assert re.search(some_found, run("mixes", "score", mixes, answers))


def test_field(run, corpus, sounds, tmp_path):
    run("field", corpus, sounds, tmp_path / "out", "--count", 1)
    assert len(truths(tmp_path / "out")) == 9


def test_talk(run, sounds, tmp_path):
    run("talk", sounds, tmp_path / "out", "--count", 1)
    assert len(truths(tmp_path / "out/clips")) == 6


def test_crowds(run, corpus, sounds, tmp_path):
    run("crowds", corpus, sounds, tmp_path / "out", "--count", 2)
    assert len(truths(tmp_path / "out/clips")) == 6


def test_rerecorded(run, tmp_path):
    run("rerecorded", tiny.takes(tmp_path / "set"), tmp_path / "out")
    for fold, track in (("a", "0.wav"), ("b", "1.wav")):
        named = {line["filename"] for line in truths(tmp_path / "out" / fold / "clips")}
        assert named == {track, None}


def test_ordinary(run, corpus, tmp_path):
    run("ordinary", corpus, tmp_path / "out", "--track", "track-0.*")
    assert len(truths(tmp_path / "out")) == 40


def test_reports(run, corpus, sounds, tmp_path):
    cases = ["twice_in_one_track", "copy_with_silent_ends", "logger_files", "nested_chapters"]
    cases += ["legacy_code_pages", "dj_cue_sheet"]
    run("reports", corpus / "library", sounds, tmp_path / "out", *cases)
    assert all(any((tmp_path / "out" / case / "library").iterdir()) for case in cases)


def test_stations(corpus):
    command = [*PYTHON, "tests.benchmarks", "stations", corpus / "library/track-0.wav", "asx_list"]
    with subprocess.Popen(command, cwd=MANAGE.parent, stdout=subprocess.PIPE, text=True) as station:
        try:
            listed = requests.get(station.stdout.readline().strip(), timeout=PATIENCE_S).text
            address = re.search(r'HREF="(.+)"', listed)[1]
            with requests.get(address, stream=True, timeout=PATIENCE_S) as sound:
                assert sound.raw.read(3) == b"ID3"
        finally:
            station.terminate()


def test_stereo(run, corpus):
    assert "inverted certain 4" in run("stereo", corpus / "outsiders", "--share", 0, tiny.OUTSIDERS)


def test_library_page(run):
    # Status 1 says that the machine was too slow or too busy.
    assert "a folder" in run("library_page", "--tracks", 50, statuses=(0, 1))


def test_rescan(run):
    assert "24 unchanged files" in run("rescan", "--files", 24)


def test_speed(run, corpus):
    assert "ingest runs at" in run("speed", corpus)


def test_python(run, corpus, library):
    printed = run("python", library.data_dir, corpus / "outsiders", "--count", 2, "--client", 2)
    assert "for 2 of 2 clips" in printed and "identify_many" in printed


def test_exchange(run, corpus):
    assert "A changed file is refused" in run("exchange", corpus, "--hours", 0.5)


def test_long_file(run, corpus):
    placed_s = re.search(r"placed at ([\d.]+) s", run("long_file", corpus, "--hours", 0.05))[1]
    assert float(placed_s) == pytest.approx(180 - 137.25, abs=0.1)


def test_long_align(run, corpus):
    assert "tape: 100.0% placed" in run("long_align", corpus / "library", "--hours", 0.02)


def test_machines(run, corpus):
    assert "Ready: 9 of 9. Found: 9." in run("machines", corpus / "library", "--clients", 1)
