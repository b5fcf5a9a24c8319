"""The installed package, end to end, on real music: pytest tests/site/installed.py

It downloads every dependency and needs Debian's asc-music, so `make test` leaves it to CI.
"""

import json
import re
import shutil
import subprocess
import sys
import threading
from http.server import ThreadingHTTPServer
from pathlib import Path

import pytest
import requests
import soundfile

from tests import audio
from tests.site import examples
from tests.site.running import PATIENCE_S, USERNAME, Site, is_running, require
from tests.site.services import REPOSITORY

MUSIC = Path("/usr/share/games/asc/music")


def pip(python, *arguments):
    subprocess.run([python, "-m", "pip", "--quiet", *arguments], check=True)


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    subprocess.run([sys.executable, "-m", "venv", folder], check=True)
    return folder


@pytest.fixture(params=["wheel", "git"])
def program(request, venv, tmp_path):
    source = f"git+{REPOSITORY.as_uri()}"
    if request.param == "wheel":
        pip(sys.executable, "wheel", "--no-deps", "--wheel-dir", tmp_path, REPOSITORY)
        [source] = tmp_path.glob("*.whl")
    pip(venv / "bin/python", "install", source)
    yield [venv / "bin/audiofp"]
    pip(venv / "bin/python", "uninstall", "--yes", "audiofp")


def clip_of(path, folder):
    samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
    clip = audio.with_noise(audio.cut(samples.mean(axis=1), 60, 6, rate), 10)
    return audio.write(folder / f"{path.stem}.wav", clip, rate)


def test_the_main_job(program, venv, tmp_path):
    uploaded, ingested, unknown, *_ = require(sorted(MUSIC.glob("*.mp3")), "asc-music")
    assert not (venv / "bin/pytest").exists()
    with Site(tmp_path / "site", program=program, WORKERS=2) as site:
        del site.env["NUMBA_CACHE_DIR"]
        site.run("ingest", ingested)
        answer = json.loads(site.run("identify", "--json", clip_of(ingested, tmp_path)).stdout)
        assert answer["matches"][0]["track"]["filename"] == ingested.name

        track_id = site.start().upload(uploaded)
        site.wait_until_ready(track_id)
        [match] = site.search(clip_of(uploaded, tmp_path))
        assert (match["track"]["id"], match["offset"]) == (track_id, pytest.approx(60, abs=0.15))
        assert site.search(clip_of(unknown, tmp_path)) == []
        assert list(venv.glob("lib/*/site-packages/search/engine/kernels/__pycache__/kernels-*.o"))

        for path in ("/accounts/login/", "/admin/"):
            page = requests.get(site.url + path)
            assets = re.findall(r'"(/static/[^"#]+)', page.text)
            assert {requests.get(site.url + asset).status_code for asset in assets} == {200}

        site.run("backup", tmp_path / "backup.zip")
        site.run("verify")
        processes = site.cluster()
        site.stop()
        assert not any(map(is_running, processes))


@pytest.fixture
def home(tmp_path):
    """A folder outside the checkout, with the examples' files and a station that plays one."""
    require(shutil.which("ffmpeg"), "FFmpeg")
    (folder := tmp_path / "home").mkdir()
    examples.make_files(folder)
    (folder / "search.py").write_text("raise ImportError('This is the user\\'s own module.')")
    with ThreadingHTTPServer(("127.0.0.1", 0), examples.station(folder / "radio-day.mp3")) as radio:
        threading.Thread(target=radio.serve_forever, daemon=True).start()
        yield folder, f"http://127.0.0.1:{radio.server_port}/live"
        radio.shutdown()


@pytest.mark.parametrize("program", ["wheel"], indirect=True)
def test_the_examples_of_the_manual(program, venv, home):
    folder, stream = home
    with Site(folder, program=program, ALLOWED_NETWORKS="127.0.0.1/32") as site:
        site.start()
        env = site.env | {"HOME": str(folder), "AUDIOFP_TOKEN": site.token}
        env["PATH"] = f"{venv / 'bin'}:{env['PATH']}"
        options = {"cwd": folder, "env": env, "text": True, "stdout": subprocess.PIPE}
        own = dict.fromkeys(["http://127.0.0.1:8000", "https://example.org/music"], site.url)
        own |= {"https://example.org/live": stream, "USERNAME": USERNAME}

        def run(*command):
            return subprocess.run(command, check=True, timeout=PATIENCE_S, **options).stdout

        for page in ("README.md", "docs/python.md"):
            script = ""
            for example in (found := examples.examples_in(REPOSITORY / page, own)):
                assert "example.org" not in example.code
                if example.language == "python":  # Each builds on the ones before it.
                    script += example.code
                    continue
                lines = examples.shell_lines(example)
                endless = [line for line in lines if " listen " in line]
                printed = run("bash", "-ec", "\n".join(x for x in lines if x not in endless))
                assert all(each in printed for each in example.promised), printed
                for line in endless:
                    with subprocess.Popen(["bash", "-c", f"exec {line}"], **options) as listening:
                        assert any("Knolls" in said for said in listening.stdout)
                        listening.terminate()
            (folder / "script.py").write_text(script)
            printed = run("python", "script.py").splitlines()
            promised = [x for each in found if each.language == "python" for x in each.promised]
            assert promised and all(each in printed for each in promised), printed
        assert list(venv.glob("lib/*/site-packages/audiofp/py.typed"))
