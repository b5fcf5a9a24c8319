"""HTTP to addresses that people typed. Every socket goes to an address that has been checked.

The usual clients would look a name up again after the check, and refuse SHOUTcast's status line.
"""

import base64
import http.client
import re
import select
import socket
import ssl
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from functools import cache
from typing import Any
from urllib.parse import urljoin

from library.errors import Refusal
from library.text import clean
from search.outbound import addresses
from search.outbound.addresses import Address

PATIENCE_S = 10
MOST_REDIRECTS = 5
REDIRECTS = (301, 302, 303, 307, 308)
READ_BYTES = 2**16
LONGEST_LINE = 2**12
STATUS = re.compile(r"[1-9][0-9][0-9]")
HEADER = re.compile(r"^([\w-]+) *: *([^\r\n]*)", re.MULTILINE)
INSTANT_S = 0.002  # a read that is this quick did not wait for the network


class Response:
    """Its methods raise `Refusal` with a plain reason. Close it after use."""

    def __init__(self, url: str, address: Address, patience_s: float) -> None:
        self.url = url
        self._address, self._patience_s = address, patience_s
        self._is_cut_off = self._has_waited = False
        self._reply: _Reply | None = None
        with self._plain_errors():
            self._socket = _connect(address, patience_s)

    def ask(self, method: str, headers: Mapping[str, str], body: bytes | None = None) -> None:
        scheme, host, port, target, login = self._address
        headers = {"User-Agent": "AudioFP", "Accept": "*/*", "Connection": "close", **headers}
        if login:
            headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
        client = http.client.HTTPConnection(host, port)
        client.default_port = addresses.PORTS[scheme]
        try:
            with self._plain_errors(), self.within(self._patience_s):
                if isinstance(self._socket, ssl.SSLSocket):
                    self._socket.do_handshake()
                client.sock = self._socket
                client.request(method, target, body, headers)
                self._reply = _Reply(self._socket, method=method)
                self._reply.begin()
        except BaseException:
            self.close()
            raise
        self.status, self.headers = self._reply.status, self._reply.headers

    def read(self, most_bytes: int = READ_BYTES) -> bytes:
        """Whatever has arrived, and nothing at the end."""
        assert self._reply
        started = time.monotonic()
        with self._plain_errors():
            data = self._reply.read1(most_bytes)
        self._has_waited = time.monotonic() - started > INSTANT_S
        return data

    def has_more(self) -> bool:
        """Whether more bytes may have arrived already."""
        assert self._reply
        if self._reply.chunked and not self._has_waited:  # Further chunks may lie in its buffer.
            return True
        poll = select.poll()
        poll.register(self._socket, select.POLLIN)
        return bool(poll.poll(0))

    def read_all(self, most_bytes: int, within_s: float) -> bytes:
        body = bytearray()
        with self.within(within_s):
            while data := self.read():
                body += data
                if len(body) > most_bytes:
                    raise Refusal("too_large", f"The server sent more than {most_bytes:,} bytes.")
        if self._reply and self._reply.length:  # Some of what it announced never came.
            raise dropped()
        return bytes(body)

    @contextmanager
    def within(self, seconds: float) -> Iterator[None]:
        """A socket's own time-out would let a server go on for ever, a byte at a time."""
        timer = threading.Timer(seconds, self.cut_off)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    def cut_off(self) -> None:
        """From any thread: end the read that is waiting."""
        self._is_cut_off = True
        with suppress(OSError):
            socket.socket.shutdown(self._socket, socket.SHUT_RDWR)

    def close(self) -> None:
        if self._reply:
            self._reply.close()
        self._socket.close()

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
            if self._is_cut_off:
                raise TimeoutError
        except (OSError, http.client.HTTPException, ValueError) as error:
            raise _in_words(TimeoutError() if self._is_cut_off else error, self._address) from error


def get(
    url: str, headers: Mapping[str, str] | None = None, patience_s: float = PATIENCE_S
) -> Response:
    """Follows redirects, and refuses any answer but a success."""
    for _ in range(MOST_REDIRECTS + 1):
        response = Response(url, addresses.parse(url), patience_s)
        response.ask("GET", headers or {})
        if 200 <= response.status < 300:
            return response
        response.close()
        if response.status not in REDIRECTS or not (location := response.headers["Location"]):
            raise _refused(response.status)
        url = resolve(url, location.encode("latin-1").decode(errors="replace"))
    raise Refusal("redirects", f"The address redirects more than {MOST_REDIRECTS} times.")


def post(url: str, body: bytes, headers: Mapping[str, str], patience_s: float = PATIENCE_S) -> int:
    """The answer's status, whatever it is. No redirect is followed. Raises `Refusal`."""
    with closing(Response(url, addresses.parse(url), patience_s)) as response:
        response.ask("POST", headers, body)
        return response.status


def resolve(base: str, reference: str) -> str:
    """An address that a server named. A login goes along only to the same server."""
    try:
        url = urljoin(base, reference.strip())
    except ValueError:
        url = ""
    ours, theirs = addresses.parse(base), addresses.parse(url)
    if ours.login and not theirs.login and ours[:3] == theirs[:3]:
        return urljoin(base, "/").removesuffix("/") + theirs.target
    return url


class _Reply(http.client.HTTPResponse):
    def begin(self) -> None:
        super().begin()
        # Python gives up at a malformed header, such as a station's name with a line break in it.
        for name, value in HEADER.findall(str(self.headers.get_payload())):
            self.headers[name] = value

    def _read_status(self) -> tuple[str, int, str]:
        version, status, *_ = self.fp.readline(LONGEST_LINE).decode("latin-1").split() or ("", "")
        if not version:
            raise ConnectionResetError
        if not (version == "ICY" or version.startswith("HTTP/1.")) or not STATUS.fullmatch(status):
            raise http.client.BadStatusLine(version)
        return version.replace("ICY", "HTTP/1.0"), int(status), ""


def _connect(address: Address, patience_s: float) -> socket.socket:
    found: list[Any] = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
    allowed = [place for *_, place in found if addresses.is_allowed(place[0])]
    if not allowed:
        addresses.check_ip(found[0][4][0])
    *others, last = allowed[:3]
    for place in others:
        with suppress(OSError):
            return _secured(socket.create_connection(place[:2], patience_s), address)
    return _secured(socket.create_connection(last[:2], patience_s), address)


def _secured(plain: socket.socket, address: Address) -> socket.socket:
    if address.scheme == "http":
        return plain
    return _tls().wrap_socket(plain, server_hostname=address.host, do_handshake_on_connect=False)


@cache
def _tls() -> ssl.SSLContext:
    return ssl.create_default_context()


def _refused(status: int) -> Refusal:
    if status in (401, 403):
        return Refusal("login_refused", f"The server refused the login or the listener ({status}).")
    if status in (404, 410):
        return Refusal("not_there", f"The server has nothing at this address ({status}).")
    return Refusal("bad_answer", f"The server answered with status {status}.")


def _in_words(error: Exception, address: Address) -> Refusal:
    match error:
        case socket.gaierror():
            return Refusal("unknown_host", f"The name {address.host} cannot be found.")
        case TimeoutError():
            return Refusal("stalled", "The server stopped answering.")
        case ConnectionRefusedError():
            return Refusal("unreachable", "The server refused the connection.")
        case ssl.SSLCertVerificationError():
            reason = clean(error.verify_message, 200).rstrip(".")
            return Refusal("bad_certificate", f"The server's certificate is not valid: {reason}.")
        case ConnectionError() | http.client.IncompleteRead() | ssl.SSLEOFError():
            return dropped()
        case ssl.SSLError():
            return Refusal("bad_answer", "The server does not speak HTTPS at this address.")
        case OSError():
            return Refusal("unreachable", f"The server cannot be reached: {error.strerror}.")
    return Refusal("bad_answer", "The server's answer is not HTTP.")


def dropped() -> Refusal:
    return Refusal("dropped", "The server closed the connection.")
