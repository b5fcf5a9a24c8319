"""Which address a request is held to come from, through a real waitress."""

import socket
import threading

import pytest
import requests

from audiofp_site import checks
from audiofp_site.serving import proxies, web
from tests.site.running import wait_for

LOOPBACK = ["127.0.0.1", "::1"]


def tell_address(environ, start_response):
    start_response("200 OK", [])
    return [f"{environ['REMOTE_ADDR']} {environ['wsgi.url_scheme']}".encode()]


@pytest.mark.parametrize(
    ("trusted", "peer", "forwarded", "seen"),
    [
        (LOOPBACK, "127.0.0.1", "::ffff:192.0.2.7", "192.0.2.7 https"),
        (LOOPBACK, "::ffff:127.0.0.1", "192.0.2.7", "192.0.2.7 https"),
        (LOOPBACK, "::1", "198.51.100.1, 2001:DB8::0:7", "2001:db8::7 https"),
        (LOOPBACK, "::1", "[2001:db8::7]:4711", "2001:db8::7 https"),
        (LOOPBACK, "::1", "192.0.2.7:4711", "192.0.2.7 https"),
        (LOOPBACK, "::1", "unknown", "::1 https"),
        (LOOPBACK, "::ffff:198.51.100.1", "192.0.2.7", "198.51.100.1 http"),
        (["::ffff:127.0.0.1"], "::ffff:127.0.0.1", "192.0.2.7", "192.0.2.7 https"),
        (["172.16.0.0/12"], "172.18.0.5", "192.0.2.7", "192.0.2.7 https"),
        (["*"], "2001:db8::1", "192.0.2.7", "192.0.2.7 https"),
        (["proxy.example"], "127.0.0.1", "192.0.2.7", "127.0.0.1 http"),
        ([], "fe80::1%eth0", "192.0.2.7", "fe80::1%eth0 http"),
    ],
)
def test_the_clients_address(trusted, peer, forwarded, seen):
    environ = {
        "REMOTE_ADDR": peer,
        "HTTP_X_FORWARDED_FOR": forwarded,
        "HTTP_X_FORWARDED_PROTO": "https",
        "wsgi.url_scheme": "http",
    }
    assert proxies.behind(trusted, tell_address)(environ, lambda *_: None) == [seen.encode()]


def test_a_proxy_that_cannot_be_read_is_pointed_out(settings):
    settings.TRUSTED_PROXIES = ["10.0.0.0/8", "proxy.example", "*"]
    [warning] = checks.unusable_proxies()
    assert warning.msg.startswith("proxy.example in AUDIOFP_TRUSTED_PROXY")


@pytest.fixture
def serve(monkeypatch, settings):
    settings.WEB_THREADS = 1
    running = []

    def start(application):
        monkeypatch.setattr(web, "get_internal_wsgi_application", lambda: application)
        server = web.create_server(web.listen("127.0.0.1", 0))
        running.append((server, threading.Thread(target=server.run, daemon=True)))
        running[-1][1].start()
        return server

    yield start
    for server, thread in running:
        server.trigger.pull_trigger(lambda s=server: s.asyncore.close_all(s._map))
        thread.join()
        server.task_dispatcher.shutdown()


def test_waitress_passes_a_mapped_address_on_whole(serve, settings):
    settings.TRUSTED_PROXIES = LOOPBACK
    url = f"http://127.0.0.1:{serve(tell_address).effective_port}"
    answer = requests.get(url, headers={"X-Forwarded-For": "::ffff:192.0.2.7"})
    assert answer.text == "192.0.2.7 http"


def test_a_client_that_never_reads_on_loses_its_connection(serve, tmp_path):
    with (tmp_path / "large").open("w+b") as file:
        file.truncate(2**28)

        def send_file(environ, start_response):
            start_response("200 OK", [])
            return environ["wsgi.file_wrapper"](file)

        server = serve(send_file)
        with socket.create_connection(("127.0.0.1", server.effective_port)) as client:
            client.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert client.recv(12) == b"HTTP/1.1 200"
            server.adj.channel_timeout, server.adj.cleanup_interval = 0.5, 0
            server.next_channel_cleanup = 0
            wait_for(lambda: file.closed and not server.active_channels, "the connection's end")
