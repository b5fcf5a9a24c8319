"""HTTP as stations speak it. The servers and proxies are the tests' own, on loopback."""

import base64
import gzip
import select
import socket
import ssl
import subprocess
import time
from contextlib import closing
from email.utils import formatdate
from ipaddress import ip_network

import pytest

from search.outbound import fetch
from search.outbound.errors import Busy
from tests.search.streams.stations import OK, Handler, Server, kept_alive, redirect
from tests.search.streams.test_addresses import code_of
from tests.site.services import find_program

NAME = "radio.invalid"


@pytest.fixture
def get():
    """The body at an address. All requests share one session."""

    def get(url):
        with closing(session.get(url)) as response:
            return response.read_all(2**20, 60)

    with closing(fetch.Session()) as session:
        yield get


@pytest.fixture
def ips(monkeypatch):
    """What NAME resolves to. Other than that, only numbers resolve."""
    ips, real = ["127.0.0.1"], socket.getaddrinfo

    def resolve(host, port, *arguments, **options):
        numeric = {"type": socket.SOCK_STREAM, "flags": socket.AI_NUMERICHOST}
        return [
            each for ip in (ips if host == NAME else [host]) for each in real(ip, port, **numeric)
        ]

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    return ips


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    pem = tmp_path_factory.mktemp("tls") / "own.pem"
    subject = ["-subj", "/CN=own", "-addext", f"subjectAltName=DNS:{NAME}"]
    make = ["req", "-x509", "-newkey", "ed25519", "-nodes", "-keyout", pem, "-out", pem]
    subprocess.run([find_program("openssl"), *make, *subject], check=True, capture_output=True)
    return pem


def secure(server, certificate):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate)
    server.socket = context.wrap_socket(server.socket, server_side=True)
    return f"https://{NAME}:{server.port}"


class Tunnel(Handler):
    def answer(self, request):
        method, target, _ = request.split(maxsplit=2)
        if method != "CONNECT" or target in self.server.answers:
            return super().answer(request)
        with socket.create_connection(target.split(":")) as far:
            self.wfile.write(OK)
            other = {far: self.request, self.request: far}
            while data := (end := select.select(other, [], [])[0][0]).recv(2**16):
                other[end].sendall(data)


@pytest.fixture
def proxy(monkeypatch, ips):
    with Server() as proxy:
        proxy.RequestHandlerClass = Tunnel
        for name in ("HTTP_PROXY", "HTTPS_PROXY"):
            monkeypatch.setenv(name, proxy.url.replace("://", "://me:pass@"))
        yield proxy


def test_a_login_goes_to_its_own_server_only(server, get):
    with Server() as other:
        server.at("/second", redirect(other.at("/third", OK)))
        get(server.at("/first", redirect(f"{server.url}/second")).replace("://", "://ann:p%40ss@"))
    login = base64.b64encode(b"ann:p@ss").decode()
    assert [login in request for request in server.requests + other.requests] == [True, True, False]


def test_cookies_go_back_to_their_own_host_only(server, ips, get):
    cookies = b"Set-Cookie: a=1; Expires=Fri, 01 Jan 2100 00:00:00 GMT\r\nSet-Cookie: b=2\r\n"
    server.at("/first", b"HTTP/1.1 302 Found\r\n" + cookies + b"Location: /second\r\n\r\n")
    server.at("/second", redirect(server.at("/third", OK)))
    get(f"http://{NAME}:{server.port}/first")
    assert ["Cookie: a=1; b=2" in request for request in server.requests] == [False, True, False]


@pytest.mark.parametrize(("sent", "asked"), [(b"\xc3\xa9", "%C3%A9"), (b"\xe9", "%E9")])
def test_a_redirect_keeps_the_bytes_of_its_address(server, get, sent, asked):
    server.at(f"/caf{asked}", OK + b"list")
    moved = b"HTTP/1.1 302 Found\r\nLocation: /caf" + sent + b"\r\n\r\n"
    assert get(server.at("/", moved)) == b"list"


def test_one_connection_serves_until_the_server_closes_it(server, get):
    server.keeps_alive, url = True, server.at("/", kept_alive(b"list"))
    moved = server.at("/old", kept_alive(b"", "Location: /").replace(b"200", b"302"))
    assert [get(url), get(moved), get(url)] == [b"list"] * 3 and server.connections == 1
    server.keeps_alive = False
    assert [get(url), get(url), get(url)] == [b"list"] * 3 and server.connections == 3


def test_what_was_left_unread_is_not_taken_for_the_next_answer(server):
    server.keeps_alive, session = True, fetch.Session()
    session.get(server.at("/long", kept_alive(bytes(50_000)))).close()
    assert session.get(server.at("/short", kept_alive(b"short"))).read() == b"short"


@pytest.mark.parametrize(
    "answer",
    [
        kept_alive(gzip.compress(b"list"), "Content-Encoding: gzip"),
        b"HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 102 Wait\r\n\r\n" + OK + b"list",
    ],
    ids=["gzip", "early hints"],
)
def test_the_body_is_found(server, get, answer):
    assert get(server.at("/", answer)) == b"list"


def test_a_compressed_body_is_limited_too(server, get):
    answer = kept_alive(gzip.compress(bytes(2**22)), "Content-Encoding: gzip")
    assert code_of(get, server.at("/", answer)) == "too_large"


@pytest.mark.parametrize("status", [429, 503])
@pytest.mark.parametrize("when", ["3600", f"{formatdate(7200, usegmt=True)}"])
def test_a_server_that_asks_to_wait_gets_no_request(server, get, status, when):
    answer = f"HTTP/1.1 {status} Busy\r\nDate: {formatdate(3600)}\r\nRetry-After: {when}\r\n\r\n"
    for url in (server.at("/", answer.encode()), server.at("/other", OK)):
        with pytest.raises(Busy) as raised:
            get(url)
        assert 3000 < raised.value.wait_s <= 3600
    assert len(server.requests) == 1


def test_a_server_cannot_answer_for_ever(server):
    def dripping():
        for _ in range(200):
            yield b"H"
            time.sleep(0.02)

    assert code_of(fetch.Session(patience_s=0.2).get, server.at("/", dripping)) == "stalled"


def test_a_body_that_is_cut_short_is_not_taken_for_whole(server, get):
    assert code_of(get, server.at("/", kept_alive(b"the whole")[:-4])) == "dropped"


def test_headers_after_a_malformed_one_are_read(server, caplog):
    answer = b"ICY 200 OK\r\nicy-name:Two\nlines\r\nicy-metaint:8192\r\n\r\n"
    with closing(fetch.Session().get(server.at("/", answer))) as response:
        assert response.headers["icy-metaint"] == "8192" and not caplog.records


def test_each_allowed_address_of_a_name_is_tried(server, ips, get, settings, monkeypatch):
    settings.ALLOWED_NETWORKS = [ip_network("127.0.0.0/29")]
    ips[:] = [f"127.0.0.{number}" for number in (9, 6, 5, 4, 3, 2, 1)]
    tried, connect = [], socket.socket.connect

    def only_to_the_server(own, place):
        tried.append(place[0])
        if place[0] != "127.0.0.1":
            raise ConnectionRefusedError
        connect(own, place)

    monkeypatch.setattr(socket.socket, "connect", only_to_the_server)
    server.at("/", OK + b"sound")
    assert get(f"http://{NAME}:{server.port}/") == b"sound" and tried == ips[1:]
    assert f"Host: {NAME}:{server.port}\r\n" in server.requests[0]


def test_https_needs_a_trusted_certificate_for_the_name(server, ips, get, certificate, monkeypatch):
    url = secure(server, certificate)
    server.at("/", OK + b"sound")
    assert code_of(get, url) == "bad_certificate"
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
    assert get(url) == b"sound"
    assert code_of(get, url.replace(NAME, "127.0.0.1")) == "bad_certificate"
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", f"{certificate}.gone")
    assert code_of(get, url) == "bad_certificate"


@pytest.mark.parametrize("kind", ["http", "https", "https by an https proxy"])
def test_a_proxy_is_given_the_checked_address(server, proxy, get, certificate, monkeypatch, kind):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))
    url = f"http://{NAME}:{server.port}" if kind == "http" else secure(server, certificate)
    if "proxy" in kind:
        monkeypatch.setenv("HTTPS_PROXY", secure(proxy, certificate).replace("://", "://me:pass@"))
    server.at("/", OK + b"sound")
    assert get(url) == b"sound"
    (asked,), (passed_on,) = proxy.requests, server.requests
    assert asked.startswith(f"CONNECT 127.0.0.1:{server.port} ") and "bWU6cGFzcw==" in asked
    assert f"Host: {NAME}" in passed_on and "Proxy" not in passed_on


def test_a_proxy_without_tunnels_forwards_plain_http_only(server, proxy, get):
    proxy.at(f"127.0.0.1:{server.port}", b"HTTP/1.1 403 No\r\n\r\n")
    proxy.at(f"{server.url}/live", OK + b"sound")
    assert get(f"http://{NAME}:{server.port}/live") == b"sound"
    assert f"Host: {NAME}" in proxy.requests[-1] and "bWU6cGFzcw==" in proxy.requests[-1]
    assert code_of(get, f"https://{NAME}:{server.port}/live") == "unreachable"


def test_a_proxy_is_not_asked_for_what_fails_the_check(server, proxy, get, settings, monkeypatch):
    assert code_of(get, "https://unknown.invalid/") == "unknown_host"
    monkeypatch.setenv("NO_PROXY", "127.0.0.0/8")
    assert get(server.at("/", OK + b"sound")) == b"sound"
    settings.ALLOWED_NETWORKS = []
    assert code_of(get, f"https://{NAME}:{server.port}/") == "private_address"
    assert not proxy.requests
