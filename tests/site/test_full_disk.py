"""A site on a small disk of its own, which is then really filled."""

import shutil
import subprocess
from pathlib import Path

import pytest
import requests

from tests import audio
from tests.search.streams.stations import Broadcast, Server, encoded
from tests.site.running import Site, require, wait_for
from tests.site.test_crashes import fill_disk

UNSHARE = ["unshare", "--map-root-user", "--mount"]
MOUNT = 'mkdir data && mount -t tmpfs -o size=64m disk data && cp -a copy/* data && exec "$@"'


@pytest.fixture
def site(tmp_path):
    can_mount = shutil.which("unshare") and not subprocess.run([*UNSHARE, "true"]).returncode
    require(can_mount, "Linux's mount namespaces")
    with Site(tmp_path, DATABASE_URL="", ALLOWED_NETWORKS="127.0.0.1/32") as site:
        site.prepare()  # With its token: a later command would mount a disk of its own.
        site.data_dir.rename(tmp_path / "copy")
        site.program = [*UNSHARE, "sh", "-ec", MOUNT, "sh", *site.program]
        yield site.start()


def test_a_full_disk_is_named_and_can_be_emptied(site, tmp_path):
    def health():
        answer = requests.get(f"{site.url}/healthz").json()
        return answer["status"], answer["disk"]

    def is_refusing_writes():
        fill_disk(filler)
        return site.api("POST", "collections/", json={"name": "x" * 90}).status_code == 507

    def stream_is(status):
        return site.api("GET", stream).json()["status"] == status

    filler = Path(f"/proc/{site.process.pid}/root{site.data_dir}/filler")
    songs = [audio.write(tmp_path / f"{seed}.wav", audio.music(seed, 3)) for seed in (1, 2, 3)]
    site.wait_until_ready(*(tracks := [site.upload(song) for song in songs]))
    site.search(songs[0])
    site.wait_for_history(1)
    [search] = site.api("GET", "searches/").json()["results"]
    site.api("POST", "searches/", files={"audio": songs[1].read_bytes()})
    export = site.api("POST", "exports/", json={}).json()
    wait_for(lambda: site.api("GET", f"exports/{export['id']}/download/").ok, "the export")
    [shared] = site.api("GET", "collections/").json()["results"]
    with Server() as station:
        url = station.at("/live", Broadcast(encoded(audio.music(4, 5)) * 200))
        fields = {"name": "One", "url": url, "collection": shared["id"]}
        stream = f"streams/{site.api('POST', 'streams/', json=fields).json()['id']}/"
        wait_for(lambda: stream_is("live"), "the stream")
        assert health() == ("ok", "ok")

        wait_for(lambda: is_refusing_writes() and "listener of stream" in site.output, "a failure")
        assert health() == ("degraded", "full")
        for method, path in [
            ("DELETE", f"searches/{search['id']}/"),
            ("POST", "searches/clear/"),
            ("DELETE", f"exports/{export['id']}/"),
            *(("DELETE", f"tracks/{track}/") for track in tracks),
        ]:  # Each time, something else takes the room that was made.
            wait_for(is_refusing_writes, "a full disk", every_s=0)
            assert site.api(method, path).status_code == 204, path
        assert [path for path in filler.parent.glob("media/**/*") if path.is_file()] == []

        filler.unlink()
        outages = wait_for(lambda: site.api("GET", f"{stream}outages/").json()["results"], "it")
        assert {outage["code"] for outage in outages} == {"disk_full"}
        assert health() == ("ok", "ok")
