"""HTTP requests to addresses that people typed. Every failure is a `Refusal`."""

import select
import socket
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from email.utils import mktime_tz, parsedate_tz
from http import HTTPStatus
from http.cookiejar import CookieJar
from urllib.parse import quote
from urllib.request import Request

from library.errors import Refusal
from search.outbound import addresses, errors
from search.outbound.connections import Connection, connect

PATIENCE_S = 10
MOST_REDIRECTS = 5
REDIRECTS = (301, 302, 303, 307, 308)
READ_BYTES = 2**16
DISCARD_S = 1
INSTANT_S = 0.002  # a read that is this quick did not wait for the network
LONGEST_RETRY_AFTER_S = 24 * 3600
RATE_LIMIT_WAIT_S = 10  # after a 429 that names no time
MOST_COOKIES = 200
MOST_CONNECTIONS = 3  # a playlist, its segments and its keys may each have a server


class Response:
    """One request on a connection, and its answer."""

    def __init__(self, url: str, connection: Connection) -> None:
        self.url, self._address, self._connection = url, addresses.parse(url), connection
        layers = connection.client.sock
        self._socket = getattr(layers, "socket", layers)  # under the TLS of an HTTPS proxy
        self._is_cut_off = self._has_waited = False

    def ask(
        self, method: str, headers: Mapping[str, str], patience_s: float, body: bytes | None = None
    ) -> None:
        address, (client, prefix, proxy_headers) = self._address, self._connection
        usual = {"Host": address.authority, "User-Agent": "AudioFP", "Accept": "*/*"}
        headers = {**usual, **proxy_headers, **headers}
        if address.login:
            headers["Authorization"] = address.authorization
        try:
            with self._plain_errors(), self.within(patience_s):
                client.request(
                    method, prefix + address.target, body, headers, preload_content=False
                )
                self.reply = client.getresponse()
        except BaseException:
            client.close()
            raise
        self.status, self.headers = self.reply.status, self.reply.headers

    @property
    def is_station(self) -> bool:
        """Whether Icecast or SHOUTcast answers."""
        has_their_headers = any(name.lower().startswith("icy-") for name in self.headers)
        return self.reply.reason == "ICY" or has_their_headers

    @property
    def server_time(self) -> float | None:
        """By the server's clock, when it answered. A cache says how long ago that was."""
        date, age = _instant(self.headers.get("Date", "")), self.headers.get("Age", "")
        return date and date + (float(age) if age.isdecimal() else 0)

    @property
    def retry_after_s(self) -> float:
        text = self.headers.get("Retry-After", "").strip()
        if text.replace(".", "", 1).isdecimal():
            return min(float(text), LONGEST_RETRY_AFTER_S)
        wait_s = (_instant(text) or 0) - (self.server_time or time.time())
        return min(max(wait_s, 0), LONGEST_RETRY_AFTER_S)

    def read(self, most_bytes: int = READ_BYTES) -> bytes:
        """Whatever has arrived, uncompressed, and nothing at the end."""
        started = time.monotonic()
        with self._plain_errors():
            data = self.reply.read1(most_bytes)
        self._has_waited = time.monotonic() - started > INSTANT_S
        return data

    def has_more(self) -> bool:
        """Whether more bytes, or the end, may have arrived already."""
        # Further chunks may lie in its buffer.
        if self.reply.isclosed() or (self.reply.chunked and not self._has_waited):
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

    def discard(self) -> None:
        """Close it. A short body is read first, so that the connection can be used again."""
        with suppress(Refusal), closing(self):
            if self.reply.length_remaining is not None:
                self.read_all(READ_BYTES, DISCARD_S)

    def close(self) -> None:
        """The connection stays open only if the whole answer was read."""
        if not self.reply.isclosed():
            self._connection.client.close()
        self.reply.close()

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            with errors.in_words(self._address):
                yield
        finally:
            if self._is_cut_off:
                raise errors.stalled()


class Session:
    """One listener's requests, one after the other. It keeps cookies and connections as a player
    does, and sends nothing to a server for as long as that has asked it to wait."""

    def __init__(self, patience_s: float = PATIENCE_S) -> None:
        self.cookies = CookieJar()
        self._patience_s = patience_s
        self._connections: dict[str, Connection] = {}  # by origin, the latest last
        self._busy_until: dict[str, float] = {}
        self._latest: Response | None = None

    def get(self, url: str, headers: Mapping[str, str] | None = None) -> Response:
        """Follows redirects, and refuses any answer but a success. Close it before the next."""
        for _ in range(MOST_REDIRECTS + 1):
            response = self._ask(url, headers or {})
            if response.status < HTTPStatus.MULTIPLE_CHOICES:
                return response
            response.discard()
            if response.status not in REDIRECTS or "Location" not in response.headers:
                raise self._refusal(response)
            url = addresses.resolve(url, _as_address(response.headers.getlist("Location")[0]))
        raise Refusal("redirects", f"The address redirects more than {MOST_REDIRECTS} times.")

    def cut_off(self) -> None:
        """From any thread: end the request that is waiting."""
        if self._latest:
            self._latest.cut_off()

    def close(self) -> None:
        while self._connections:
            self._connections.popitem()[1].client.close()

    def _ask(self, url: str, headers: Mapping[str, str]) -> Response:
        address = addresses.parse(url)
        if (wait_s := self._busy_until.get(address.origin, 0) - time.monotonic()) > 0:
            raise errors.Busy(wait_s)
        request = Request(address.origin + address.target)
        self.cookies.add_cookie_header(request)
        headers = {**headers, **dict(request.header_items())}
        response = None
        if kept := self._connections.pop(address.origin, None):
            response = self._ask_again(kept, url, headers)
        response = response or self._ask_on(connect(address, self._patience_s), url, headers)
        if len(self.cookies) > MOST_COOKIES:
            self.cookies.clear()
        self.cookies.extract_cookies(response.reply, request)  # type: ignore[arg-type]
        return response

    def _ask_again(self, kept: Connection, url: str, headers: Mapping[str, str]) -> Response | None:
        """None if the server has closed the idle connection, as it may at any moment."""
        try:
            if kept.client.is_connected:
                return self._ask_on(kept, url, headers)
        except Refusal as refusal:
            if refusal.code != "dropped":
                raise
        kept.client.close()
        return None

    def _ask_on(self, connection: Connection, url: str, headers: Mapping[str, str]) -> Response:
        if len(self._connections) >= MOST_CONNECTIONS:
            self._connections.pop(next(iter(self._connections))).client.close()
        self._latest = response = Response(url, connection)
        response.ask("GET", headers, self._patience_s)
        self._connections[addresses.parse(url).origin] = connection
        return response

    def _refusal(self, response: Response) -> Refusal:
        is_limited = response.status == HTTPStatus.TOO_MANY_REQUESTS
        if wait_s := response.retry_after_s or is_limited * RATE_LIMIT_WAIT_S:
            self._busy_until[addresses.parse(response.url).origin] = time.monotonic() + wait_s
            return errors.Busy(wait_s)
        asks_for_login = "WWW-Authenticate" in response.headers
        if response.status == 401 and response.is_station and not asks_for_login:
            return Refusal("off_air", "The station is off the air.")  # as SHOUTcast means it
        return errors.of_status(response.status)


def post(
    url: str, body: bytes, headers: Mapping[str, str], patience_s: float = PATIENCE_S
) -> Response:
    """The answer, whatever its status, without its body. No redirect is followed."""
    connection = connect(addresses.parse(url), patience_s)
    with closing(connection.client):
        response = Response(url, connection)
        response.ask("POST", {**headers, "Connection": "close"}, patience_s, body)
        response.close()
    return response


def _as_address(header: str) -> str:
    """Bytes that are not UTF-8 go back to the server as they came."""
    sent = header.encode("latin-1")
    try:
        return sent.decode()
    except UnicodeDecodeError:
        return quote(sent, f"{addresses.UNQUOTED}#")


def _instant(text: str) -> float | None:
    try:
        return (parts := parsedate_tz(text)) and mktime_tz(parts)
    except (ValueError, OverflowError):
        return None
