"""A search cluster's faults, with real processes.

The site is told to search nothing by itself, so whatever is found has come from a worker.
"""

import signal
import socket
import ssl
import sys
import threading
from contextlib import contextmanager

import psutil
import pytest
import requests

from tests import audio
from tests.site.clusters import ClusterSite
from tests.site.running import MANAGE, PASSWORD, USERNAME, is_running, wait_for

SONGS = 4
# Each song is a shard.
ONLY_WORKERS = {"SHARD_HOURS": 0.004, "DIRECT_HOURS": 0}
OTHER_VERSION = [
    *(sys.executable, "-c"),
    f"import sys; sys.path.insert(0, {str(MANAGE.parent)!r}); import audiofp_site;"
    "audiofp_site.__version__ = '0.9.0'; from audiofp_site.cli import main; main()",
]


@pytest.fixture
def clips(tmp_path):
    """One for each song in `tmp_path / "songs"`."""
    for seed in range(SONGS):
        audio.write(tmp_path / "songs" / f"{seed}.flac", audio.music(seed, 12))
    cuts = (audio.cut(audio.music(seed, 12), 3, 4) for seed in range(SONGS))
    return [audio.write(tmp_path / f"{seed}.wav", cut) for seed, cut in enumerate(cuts)]


def finds(site, clip):
    """Whether it is found, in a whole answer. Any other answer must say that it is not whole."""
    answer = site.answer(clip)
    names = [match["track"]["filename"] for match in answer["matches"]]
    assert names == [f"{clip.stem}.flac"] or (not names and answer["cut_short"]), answer
    return bool(names) and not answer["cut_short"]


def recovers(site, clips, workers=2):
    site.wait_for_shards(SONGS, workers)
    wait_for(lambda: all(finds(site, clip) for clip in clips), "whole answers")


@contextmanager
def searching(site, clips):
    done, failures = threading.Event(), []

    def keep_searching():
        try:
            while not done.wait(0.05):
                for clip in clips:
                    finds(site, clip)
        except Exception as error:
            failures.append(error)

    thread = threading.Thread(target=keep_searching)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
    assert not failures


def ports_of(process):
    return [each.laddr for each in process.net_connections() if each.status == psutil.CONN_LISTEN]


def test_a_local_cluster_starts_with_serve_and_recovers_from_each_fault(tmp_path, clips):
    with ClusterSite(tmp_path, SEARCH_CLUSTER="local:2", **ONLY_WORKERS).prepare() as site:
        site.start().wait_until_ready(*map(site.upload, sorted(tmp_path.glob("songs/*"))))
        recovers(site, clips)
        workers, [scheduler] = site.own("search_worker"), site.own("search_scheduler")
        assert {at.ip for each in (*workers, scheduler) for at in ports_of(each)} == {"127.0.0.1"}

        with searching(site, clips):
            workers[0].kill()
            wait_for(lambda: len({*site.own("search_worker")} - {*workers}) == 1, "a new worker")
            recovers(site, clips)

        scheduler.kill()
        wait_for(lambda: {*site.own("search_scheduler")} - {scheduler}, "a new scheduler")
        recovers(site, clips)

        files = {path: path.read_bytes() for path in site.data_dir.glob("cache/shards/*.format*")}
        [zeroed, cut_off, deleted, *_] = files
        with zeroed.open("r+b") as file:
            file.seek(4096)
            file.write(bytes(len(files[zeroed]) - 4096))
        cut_off.write_bytes(b"")
        deleted.unlink()
        with searching(site, clips):
            for path in (zeroed, cut_off, deleted):
                wait_for(lambda path=path: path.exists() and path.read_bytes() == files[path], path)
            recovers(site, clips)

        frozen = site.own("search_worker")
        try:
            for worker in frozen:
                worker.send_signal(signal.SIGSTOP)
            assert site.answer(clips[0])["reason"] == "incomplete"
            wait_for(lambda: site.health()["shards"]["unreachable"] == SONGS, "the health check")
            assert site.health()["status"] == "degraded"
            frozen[0].send_signal(signal.SIGCONT)
            recovers(site, clips, workers=1)
        finally:
            for worker in frozen:
                worker.send_signal(signal.SIGCONT)
        recovers(site, clips)

        nodes = [*site.own("search_worker"), *site.own("search_scheduler")]
        site.stop(signal.SIGKILL)
        wait_for(lambda: not any(map(is_running, nodes)), "the cluster to end")
        assert "0 at 0:03.0" in site.run("identify", clips[0]).stdout


def test_a_cluster_with_tls_two_copies_and_a_worker_of_another_version(tmp_path, clips):
    with ClusterSite.with_tls(tmp_path, SHARD_COPIES=2, **ONLY_WORKERS).prepare() as site:
        site.run("ingest", "--skip-duplicates", tmp_path / "songs")
        site.start()
        wait_for(lambda: site.health()["status"] == "degraded", "the health check")
        assert site.answer(clips[0])["reason"] == "incomplete"
        scheduler, first = site.node("search_scheduler"), site.node("search_worker")
        site.plain_dask_worker()
        site.node("search_worker", program=OTHER_VERSION)
        recovers(site, clips)

        browser = requests.Session()
        browser.get(f"{site.url}/accounts/login/")
        form = {"username": USERNAME, "password": PASSWORD}
        form["csrfmiddlewaretoken"] = browser.cookies["csrftoken"]
        browser.post(f"{site.url}/accounts/login/", form)

        def admin():
            return browser.get(f"{site.url}/admin/search/shardplan/").text

        wait_for(lambda: "It runs AudioFP 0.9.0" in admin(), "the other version to be refused")
        wait_for(lambda: admin().count("(ready)") == 2 * SONGS, "two copies of each shard")
        wait_for(lambda: site.metrics()["search_workers", "faulty"] == 1, "the metric")
        wait_for(lambda: "It runs AudioFP 0.9.0" in site.output, "the warning")

        port = int(site.env["AUDIOFP_SEARCH_CLUSTER"].rpartition(":")[2])
        assert ("127.0.0.1", port) in ports_of(scheduler)
        stranger = ssl.create_default_context(cafile=tmp_path / "ca.pem")
        stranger.check_hostname = False
        with (
            pytest.raises((ssl.SSLError, ConnectionError, EOFError)),
            stranger.wrap_socket(socket.create_connection(("127.0.0.1", port))) as line,
        ):
            if not line.recv(1):  # Dask greets whoever has a certificate.
                raise EOFError

        with searching(site, clips):
            first.kill()
            recovers(site, clips, workers=1)
