import http.client
import io
import math
import random
import socket
from contextlib import ExitStack

import pytest
import requests
from botocore.exceptions import ClientError
from django.core.files.storage import default_storage
from werkzeug import Response

from library import playback, storage
from library.models import Track
from library.storage import s3
from library.storage.ranges import REMOTE_BLOCK_BYTES
from search import index
from tests import audio
from tests.site.running import PATIENCE_S, Site
from tests.site.s3 import BUCKET, s3_server

MB = 2**20
DATA = random.Random(1).randbytes(30 * MB + 17)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with s3_server(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture
def store(server, settings):
    options = {"bucket_name": BUCKET, "endpoint_url": server.endpoint}
    default = {"BACKEND": "library.storage.s3.Storage", "OPTIONS": options}
    settings.STORAGES = settings.STORAGES | {"default": default}
    server.requests.clear()
    yield server
    server.before = None


def ranges_asked(store):
    return [each.get("HTTP_RANGE") for each in store.requests if each["REQUEST_METHOD"] == "GET"]


def refuse_later_blocks(environ):
    if not environ.get("HTTP_RANGE", "bytes=0-").startswith("bytes=0-"):
        return Response(status=403)


def test_seeking_fetches_only_the_blocks_that_are_read(store):
    block = REMOTE_BLOCK_BYTES
    with default_storage.open(storage.save("uploads", io.BytesIO(DATA[: 3 * block + 5]))) as file:
        assert (file.seek(0, io.SEEK_END), file.size) == (3 * block + 5,) * 2
        assert ranges_asked(store) == []
        for start in (3 * block - 2, 7, 3 * block + 1, 100):
            file.seek(start)
            assert file.read(4) == DATA[start : start + 4]
        assert len(ranges_asked(store)) == 3
        assert file.read() == DATA[104 : 3 * block + 5]


def test_a_second_opinion_reads_a_track_from_the_bucket(store, make_track):
    recording = make_track(1, 6).recordings.get().pk
    assert index.reader(None).samples(recording, 2, 4, math.inf).std() > 0.01
    store.before = lambda environ: Response(status=403)
    assert index.reader(None).samples(recording, 2, 4, math.inf) is None


def test_a_body_that_breaks_off_is_asked_for_again(store):
    name = storage.save("uploads", io.BytesIO(b"0123456789"))

    def cut_short(environ, start_response):
        store.before = None
        start_response("206 Partial Content", [("Content-Length", "10")])
        return [b"012"]

    with default_storage.open(name) as file:
        store.before = lambda environ: cut_short
        assert file.read() == b"0123456789"
    assert ranges_asked(store) == ["bytes=0-9"] * 2


def test_a_failed_read_that_a_decoder_swallows_still_fails(store):
    file = default_storage.open(storage.save("uploads", io.BytesIO(DATA[: 3 * MB])))
    store.before = refuse_later_blocks
    with pytest.raises(ClientError):
        file.read()
    with pytest.raises(ClientError):
        file.close()


def test_any_wsgi_server_can_send_a_range(store, rf, db):
    track = Track(file=storage.save("uploads", io.BytesIO(DATA[:1000])))
    response = playback.serve_audio(rf.get("/", headers={"Range": "bytes=500-"}), track)
    assert response["Content-Range"] == "bytes 500-999/1000"
    assert response.getvalue() == DATA[500:1000]


@pytest.mark.parametrize("size", [10, 9 * MB], ids=["whole", "in parts"])
def test_another_makers_store_is_sent_no_checksums(store, size):
    storage.save("uploads", io.BytesIO(DATA[:size]))
    headers = {name for each in store.requests for name in each}
    assert "HTTP_X_AMZ_DATE" in headers
    assert not [name for name in headers if "CHECKSUM" in name or "TRAILER" in name]


@pytest.mark.parametrize("variable", ["AWS_REGION", "AWS_DEFAULT_REGION"])
def test_either_variable_names_the_region(store, monkeypatch, variable):
    monkeypatch.setenv(variable, "garage")
    s3.Storage(bucket_name=BUCKET, endpoint_url=store.endpoint).exists("nothing")
    assert "/garage/s3/" in store.requests[-1]["HTTP_AUTHORIZATION"]


@pytest.fixture(scope="module")
def site(server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    with Site(folder, S3_BUCKET=BUCKET, S3_ENDPOINT=server.endpoint, WEB_THREADS=2) as site:
        (folder / "large.bin").write_bytes(DATA)
        site.download = f"tracks/{site.start().upload(folder / 'large.bin')}/download/"
        yield site


def test_a_track_of_several_blocks_is_indexed_and_found(site, tmp_path):
    song = audio.music(3, 120)
    path = audio.write(tmp_path / "song.wav", song)
    assert path.stat().st_size > REMOTE_BLOCK_BYTES
    site.wait_until_ready(site.upload(path))
    [match] = site.search(audio.write(tmp_path / "clip.wav", audio.cut(song, 110, 6)))
    assert match["offset"] == pytest.approx(110, abs=0.1)


def begin_download(site, asked=""):
    connection = http.client.HTTPConnection("127.0.0.1", site.port, timeout=PATIENCE_S)
    connection.connect()
    connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
    headers = {"Authorization": f"Bearer {site.token}", "Range": asked, "Connection": "close"}
    connection.request("GET", f"/api/v1/{site.download}", headers=headers)
    return connection.getresponse()


def test_a_download_that_is_resumed_gets_all_the_rest(site):
    with begin_download(site, "bytes=1000-") as response:
        assert response.headers["Content-Range"] == f"bytes 1000-{len(DATA) - 1}/{len(DATA)}"
        assert response.read() == DATA[1000:]


def test_more_paused_clients_than_threads_stop_nobody(site):
    with ExitStack() as stack:
        paused = [stack.enter_context(begin_download(site)) for _ in range(3)]
        assert requests.get(f"{site.url}/healthz", timeout=PATIENCE_S).status_code == 200
        assert paused[0].read() == DATA


def test_a_download_that_the_store_fails_is_no_success(site, store):
    store.before = refuse_later_blocks
    with begin_download(site) as response, pytest.raises(http.client.IncompleteRead):
        response.read()
    assert "the storage failed" in site.output
    assert requests.get(f"{site.url}/healthz").status_code == 200
