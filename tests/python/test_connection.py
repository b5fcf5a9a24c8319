"""What the client does when a site or a proxy misbehaves."""

import json
import threading
import time
import tracemalloc
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

import audiofp
from tests.python.checks import code_of
from tests.site.running import free_port

OK = (200, {}, {"id": 1, "query": "clip", "matches": []})
BUSY = (429, {"Retry-After": "7"}, {"error": {"code": "too_many_requests", "message": "Wait."}})
GATEWAY, HANG_UP = (502, {}, "Bad gateway"), None


class Scripted(BaseHTTPRequestHandler):
    def do_POST(self):
        size = int(self.headers.get("Content-Length", 0))
        for start in range(0, size, 2**16):
            self.rfile.read(min(2**16, size - start))
        self.server.seen.append((self.command, self.path, self.headers["Authorization"], size))
        if reply := self.server.replies.pop(0):
            status, headers, body = reply
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(json.dumps(body).encode())

    do_GET = do_DELETE = do_POST

    def log_message(self, *arguments):
        pass


@pytest.fixture
def serve():
    servers = []

    def start(*replies):
        servers.append(server := ThreadingHTTPServer(("127.0.0.1", 0), Scripted))
        server.replies, server.seen = list(replies), []
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.client = audiofp.Client(f"{server.url}/music/", "secret")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        return server

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    assert audiofp.Client
    pauses = []
    clock = SimpleNamespace(sleep=pauses.append, monotonic=time.monotonic)
    monkeypatch.setattr("audiofp._private.search.remote.connection.time", clock)
    return pauses


def test_it_waits_as_long_as_a_busy_site_says_and_sends_the_whole_file_again(serve, pauses):
    site = serve(BUSY, BUSY, OK)
    site.client.identify(b"sound")
    assert pauses == [7, 7] and len(site.seen) == 3 and len(set(site.seen)) == 1
    impatient = audiofp.Client(serve(BUSY, BUSY).url, "secret", timeout=10)
    assert code_of(impatient.track, 1) == "too_many_requests"


@pytest.mark.parametrize(("failure", "code"), [(GATEWAY, "unavailable"), (HANG_UP, "unreachable")])
def test_only_what_is_safe_is_repeated(serve, failure, code):
    site = serve(*[failure, OK] * 3, *[failure] * 3)
    site.client.track(1)
    site.client.add(b"sound")
    site.client.identify(b"sound", remember=False)
    assert code_of(site.client.identify, b"sound") == code
    assert code_of(site.client.start_search, b"sound") == code
    assert code_of(site.client.remove, 1) == code
    assert len(site.seen) == 9


def test_a_request_that_was_never_sent_is_repeated_and_then_ends_the_batch(pauses):
    client = audiofp.Client(f"http://127.0.0.1:{free_port()}", "secret")
    assert code_of(list, client.identify_many([b"sound"])) == "unreachable"
    assert sum(pauses) == 7.5


def test_nothing_goes_to_another_host(serve):
    other = serve(OK)
    page = {"results": [], "next": f"{other.url}/?page=2"}
    site = serve(
        (307, {"Location": other.url}, ""), (200, {}, page), (200, {}, page | {"next": None})
    )
    assert code_of(site.client.identify, b"sound") == "redirected"
    assert site.client.tracks() == []
    assert other.seen == [] and len(site.seen) == 3


def test_a_redirect_within_the_site_keeps_the_request(serve):
    site = serve((301, {"Location": "/new/api/v1/search/"}, ""), OK)
    site.client.identify(b"sound")
    assert site.seen[1] == ("POST", "/new/api/v1/search/", "Bearer secret", site.seen[0][3])


def test_a_large_file_is_streamed(serve, tmp_path):
    with (tmp_path / "large.wav").open("wb") as file:
        file.truncate(2**26)
    site = serve(OK)
    tracemalloc.start()
    site.client.add(tmp_path / "large.wav")
    _, most_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert most_bytes < 2**23 and site.seen[0][3] > 2**26


def test_a_wrong_address_or_token_is_named(serve, monkeypatch):
    monkeypatch.delenv("AUDIOFP_TOKEN", raising=False)
    assert code_of(audiofp.Client, "127.0.0.1", "secret") == "bad_address"
    assert code_of(audiofp.Client, "http://127.0.0.1") == "not_authenticated"
    site = serve((200, {}, "<html>"))
    assert code_of(site.client.track, 1) == "not_audiofp"
    assert "secret" not in repr(site.client)
