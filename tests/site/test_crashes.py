"""Whatever is killed, each accepted file ends up ready exactly once, with no one's help."""

import itertools
import os
import re
import shutil
import signal
import subprocess
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest
import requests

from tests import audio
from tests.site.running import FAULTY, Site, is_running, require, wait_for
from tests.site.services import PostgreSQL, redis

WATCHFUL = {"HEARTBEAT_TIMEOUT_S": 3, "LOG_LEVEL": "debug"}
seeds = itertools.count(600)


class Song:
    """Uploaded music. Minutes of noise after it keep a worker busy long enough to be caught."""

    def __init__(self, site, noise_s=0):
        seed = next(seeds)
        music = audio.music(seed, 10, 8000)
        noise = np.random.default_rng(seed).normal(0, 0.1, noise_s * 8000)
        self.site = site
        self.clip = audio.write(site.folder / f"{seed}-clip.wav", music[16000:56000], 8000)
        self.id = site.upload(audio.write(site.folder / f"{seed}.wav", np.r_[music, noise], 8000))

    def has_reached(self, stage):
        return (
            f"Track {self.id} ({self.clip.name.replace('-clip', '')}) {stage}" in self.site.output
        )

    def assert_found_once(self):
        self.site.wait_until_ready(self.id)
        assert [match["track"]["id"] for match in self.site.search(self.clip)] == [self.id]


def the_worker(site):
    def newest():
        pids = re.findall(r"ready for work at (\d+)", site.output)[-1:]
        return [process for process in site.cluster() if str(process.pid) in pids]

    return wait_for(newest, "a worker")[0]


def fill_disk(filler):
    with suppress(OSError), filler.open("ab") as file:
        file.write(bytes(shutil.disk_usage(filler.parent).free + 2**20))


def caught_in_mid_file(site):
    """A song, and the worker that is frozen while reading it."""
    for _ in range(5):
        worker = the_worker(site)
        song = Song(site, noise_s=400)
        wait_for(lambda s=song: s.has_reached("is being indexed"), "indexing", every_s=0.01)
        worker.suspend()
        if not song.has_reached("is ready"):
            return song, worker
        worker.resume()
    pytest.fail("The worker was too quick to be caught.")


def wait_until_gone(processes):
    wait_for(lambda: not any(map(is_running, processes)), "the processes to end")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("crashes"), **WATCHFUL) as site:
        yield site.start()
        site.run("verify")


def test_a_worker_killed_in_mid_file(site):
    song, worker = caught_in_mid_file(site)
    worker.kill()
    song.assert_found_once()


def test_an_idle_worker_killed(site):
    the_worker(site).kill()
    Song(site).assert_found_once()


def test_a_frozen_worker(site):
    song, worker = caught_in_mid_file(site)
    song.assert_found_once()
    wait_until_gone([worker])


def test_the_cluster_killed_in_mid_file(site):
    song, _ = caught_in_mid_file(site)
    processes = site.cluster()
    processes[0].kill()
    wait_until_gone(processes)
    song.assert_found_once()


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM], ids=lambda how: how.name)
def test_serve_ended_in_mid_file(site, how):
    song, _ = caught_in_mid_file(site)
    processes = site.cluster()
    site.stop(how)
    wait_until_gone(processes)
    site.start()
    song.assert_found_once()


def test_an_orderly_restart_costs_a_running_search_no_attempt(tmp_path):
    recording = audio.write(tmp_path / "long.wav", np.zeros(310 * 8000), 8000)
    job = "print(*Search.objects.values_list('status', 'attempts').get())"
    (tmp_path / "hold").touch()
    with Site(tmp_path, program=FAULTY) as site, recording.open("rb") as file:
        started = site.start().api("POST", "search/", files={"audio": file}, data={"all": "true"})
        assert started.status_code == 202, started.text
        wait_for((tmp_path / "held").exists, "the search to start")
        site.stop()
        assert site.run("shell", "-v0", "-c", job).stdout.split() == ["queued", "0"]

        (tmp_path / "hold").unlink()
        site.start()
        wait_for(lambda: "Search 1 is done" in site.output, "the search to end")


def test_a_watched_folder_with_files_that_crash_and_hang_the_decoder(tmp_path):
    music = tmp_path / "music"
    for name in ("crash", "hang-hard", "sound"):
        audio.write(music / f"{name}.wav", audio.music(next(seeds), 10, 8000), 8000)
    with Site(tmp_path, program=FAULTY, WATCH_ROOTS=music, WATCH_SETTLE_S=1, **WATCHFUL) as site:
        watch = f"Collection.objects.get().watched_folders.create(path={str(music)!r})"
        site.prepare().run("shell", "-c", watch)
        site.start()

        def outcomes():
            tracks = site.api("GET", "tracks/").json()["results"]
            ended = [track for track in tracks if track["status"] in ("ready", "failed")]
            return {track["title"]: track["error"] and track["error"]["code"] for track in ended}

        wait_for(lambda: len(outcomes()) == 3, "every outcome")
        assert outcomes() == {"crash": "crashed", "hang-hard": "crashed", "sound": None}


def test_postgresql_restarted_in_mid_file_with_redis_as_the_broker(tmp_path):
    with (
        PostgreSQL() as database,
        redis() as redis_url,
        Site(tmp_path, DATABASE_URL=database.url, REDIS_URL=redis_url, **WATCHFUL) as site,
    ):
        song, worker = caught_in_mid_file(site.start())
        database.crash()
        with suppress(psutil.NoSuchProcess):
            worker.resume()
        assert requests.get(f"{site.url}/healthz").status_code == 503
        database.start()
        song.assert_found_once()
        Song(site).assert_found_once()
        site.run("verify")


def test_the_disk_filled_in_mid_file(tmp_path):
    # A small disk in a mount namespace of its own, which vanishes with the site.
    unshare = ["unshare", "--map-root-user", "--mount"]
    can_mount = shutil.which("unshare") and not subprocess.run([*unshare, "true"]).returncode
    require(can_mount, "Linux's mount namespaces")
    with Site(tmp_path, DATABASE_URL="", **WATCHFUL) as site:
        site.prepare()  # With its token: a later command would mount a disk of its own.
        site.data_dir.rename(tmp_path / "copy")
        script = (
            'mkdir data && mount -t tmpfs -o size=64m disk data && cp -a copy/* data && exec "$@"'
        )
        site.program = [*unshare, "sh", "-ec", script, "sh", *site.program]
        song, worker = caught_in_mid_file(site.start())

        filler = Path(f"/proc/{site.process.pid}/root{site.data_dir}/filler")
        fill_disk(filler)
        with suppress(psutil.NoSuchProcess):
            worker.resume()

        def refusal(size_bytes):
            fill_disk(filler)  # The worker may delete a temporary file at any moment.
            return site.api("POST", "tracks/", files={"file": os.urandom(size_bytes)}).json()[
                "error"
            ]

        for size_bytes in (2**16, 2**21):
            assert wait_for(partial(refusal, size_bytes), "a refusal")["code"] == "disk_full"
        wait_for(lambda: "disk is full" in site.output or song.has_reached("is ready"), "a write")
        filler.unlink()

        Song(site).assert_found_once()
        wait_for(lambda: site.track(song.id)["status"] in ("ready", "failed"), "an outcome")
        if error := site.track(song.id)["error"]:
            assert error["code"] == "disk_full"
            site.api("POST", f"tracks/{song.id}/reindex/")
        song.assert_found_once()
        uploads = filler.parent.glob("media/uploads/*/*")
        assert site.api("GET", "tracks/").json()["count"] == len(list(uploads))
