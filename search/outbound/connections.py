"""Connections to checked addresses.

A name is looked up once, here. urllib3 and any proxy get only the IP address that passed the
check, so no second look-up can lead elsewhere. That rules out urllib3's pools, which take names.
"""

import http.client
import os
import re
import socket
import ssl
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from requests.utils import get_environ_proxies, select_proxy
from urllib3.connection import HTTPConnection, HTTPSConnection, ProxyConfig
from urllib3.util import parse_url

from library.errors import Refusal
from search.outbound import addresses, errors
from search.outbound.addresses import Address

SHORTEST_TRY_S = 2
PATIENCES_IN_ALL = 3  # for all of a name's addresses together
LONGEST_LINE = 2**12
STATUS = re.compile(r"[1-9][0-9][0-9]")
HEADER = re.compile(r"^([\w-]+) *: *([^\r\n]*)", re.MULTILINE)


class _Reply(http.client.HTTPResponse):
    """Also reads what SHOUTcast sends. Its `reason` is the protocol that the server named."""

    def begin(self) -> None:
        super().begin()
        # Python gives up at a malformed header, such as a station's name with a line break in it.
        for name, value in HEADER.findall(str(self.headers.get_payload())):
            self.headers[name] = value
        self.headers.set_payload("")
        self.headers.defects.clear()

    def _read_status(self) -> tuple[str, int, str]:
        while True:
            line = self.fp.readline(LONGEST_LINE).decode("latin-1")
            protocol, status, *_ = line.split() or ("", "")
            if not protocol:
                raise ConnectionResetError
            version = "HTTP/1.0" if protocol == "ICY" else protocol
            if not version.startswith("HTTP/1.") or not STATUS.fullmatch(status):
                raise http.client.BadStatusLine(protocol)
            if int(status) >= http.HTTPStatus.OK:
                return version, int(status), protocol
            while self.fp.readline(LONGEST_LINE).strip():  # an interim answer, such as Early Hints
                pass


class _Plain(HTTPConnection):
    response_class = _Reply


class _Secure(HTTPSConnection):
    response_class = _Reply


class Connection(NamedTuple):
    client: HTTPConnection
    # For a proxy that forwards each request: what precedes the path, and the proxy's login.
    prefix: str = ""
    headers: Mapping[str, str] = {}


def connect(address: Address, patience_s: float) -> Connection:
    """To the first of the host's allowed addresses that answers. Raises `Refusal`."""
    with errors.in_words(address):
        ips = _allowed_ips(address)
    proxy = _proxy_for(address)
    deadline = time.monotonic() + PATIENCES_IN_ALL * patience_s
    refusals = []
    for place, ip in enumerate(ips):
        timeout_s = max(patience_s / (len(ips) - place), SHORTEST_TRY_S)
        try:
            with errors.in_words(address, by_proxy=bool(proxy)):
                connection = _open(address, ip, proxy, timeout_s)
            connection.client.timeout = patience_s
            return connection
        except Refusal as refusal:
            refusals.append(refusal)
        if time.monotonic() > deadline:
            break
    # A machine without IPv6 cannot reach half of the addresses, which explains nothing.
    raise min(refusals, key=lambda refusal: refusal.code == "unreachable")


def _allowed_ips(address: Address) -> list[str]:
    """IPv6 and IPv4 take turns, since one of them is often broken as a whole."""
    found = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
    ips = list(dict.fromkeys(str(place[0]) for *_, place in found))
    if not (allowed := [ip for ip in ips if addresses.is_allowed(ip)]):
        addresses.check_ip(ips[0])
    preferred = [ip for ip in allowed if (":" in ip) == (":" in allowed[0])]
    others = [ip for ip in allowed if ip not in preferred]
    return [ip for ip in chain.from_iterable(zip_longest(preferred, others)) if ip]


def _proxy_for(address: Address) -> Address | None:
    """By the rules of `requests`, which single sign-on follows too."""
    if not (url := select_proxy(address.origin, get_environ_proxies(address.origin))):
        return None
    try:
        return addresses.parse(url if "://" in url else f"http://{url}")
    except Refusal:
        message = "This server's proxy is not an http or https address. Ask the administrator."
        raise Refusal("unreachable", message) from None


def _open(address: Address, ip: str, proxy: Address | None, timeout_s: float) -> Connection:
    if not proxy:
        return Connection(_opened(_client(address, ip, address.port, timeout_s)))
    if address.scheme == "https":
        return _tunnel(address, ip, proxy, timeout_s)
    if proxy.scheme == "http":
        # A proxy that forwards may replace the Host header, so a tunnel is better where allowed.
        with suppress(OSError):
            return _tunnel(address, ip, proxy, timeout_s)
    client = _opened(_client(proxy, proxy.host, proxy.port, timeout_s))
    return Connection(client, address._replace(host=ip).origin, _proxy_login(proxy))


def _tunnel(address: Address, ip: str, proxy: Address, timeout_s: float) -> Connection:
    config = ProxyConfig(_tls(), False, None, None) if proxy.scheme == "https" else None
    options = {"proxy": parse_url(proxy.origin), "proxy_config": config}
    client = _client(address, proxy.host, proxy.port, timeout_s, **options)
    client.set_tunnel(ip, address.port, _proxy_login(proxy), proxy.scheme)
    return Connection(_opened(client))


def _client(peer: Address, host: str, port: int, timeout: float, **options: Any) -> HTTPConnection:
    """Its socket goes to `host`, and the certificate must be that of `peer`."""
    if peer.scheme == "http":
        return _Plain(host, port, timeout=timeout, **options)
    options |= {"ssl_context": _tls(), "server_hostname": peer.host}
    return _Secure(host, port, timeout=timeout, **options)


def _opened(client: HTTPConnection) -> HTTPConnection:
    try:
        client.connect()
    except BaseException:
        client.close()
        raise
    return client


def _proxy_login(proxy: Address) -> dict[str, str]:
    return {"Proxy-Authorization": proxy.authorization} if proxy.login else {}


def _tls() -> ssl.SSLContext:
    return _trusting(os.environ.get("REQUESTS_CA_BUNDLE") or os.environ.get("CURL_CA_BUNDLE"))


@cache
def _trusting(bundle: str | None) -> ssl.SSLContext:
    """The system's authorities stay, since a bundle may hold only the sign-on provider's."""
    context = ssl.create_default_context()
    try:
        if bundle and Path(bundle).is_dir():
            context.load_verify_locations(capath=bundle)
        elif bundle:
            context.load_verify_locations(cafile=bundle)
    except OSError:
        message = "This server's REQUESTS_CA_BUNDLE cannot be read. Ask the administrator."
        raise Refusal("bad_certificate", message) from None
    return context
