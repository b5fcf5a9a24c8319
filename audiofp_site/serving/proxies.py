"""Whose X-Forwarded-* headers are believed, and one spelling for each client's address.

waitress compares addresses as text, and takes the end of ::ffff:192.0.2.1 for a port.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from waitress.proxy_headers import proxy_headers_middleware

EVERYONE = "*"
WITH_PORT = re.compile(r"\[(.+)\](?::\d+)?|([\d.]+):\d+")


def behind(trusted: Iterable[str], application: WSGIApplication) -> WSGIApplication:
    """The application, which sees the client's own address if a trusted proxy names it."""
    proxies = [network for entry in trusted for network in networks(entry)]
    headers = {"x-forwarded-for", "x-forwarded-proto"}
    believing = proxy_headers_middleware(application, EVERYONE, trusted_proxy_headers=headers)
    doubting = proxy_headers_middleware(application)

    def dispatch(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        peer = _address(environ["REMOTE_ADDR"])
        environ["REMOTE_ADDR"] = str(peer)
        if not any(peer in network for network in proxies):
            return doubting(environ, start_response)
        # Only the last entry is the proxy's own. The client may have written the others.
        client = environ.pop("HTTP_X_FORWARDED_FOR", "").rpartition(",")[2]
        with suppress(ValueError):
            environ["REMOTE_ADDR"] = str(_address(client))
        return believing(environ, start_response)

    return dispatch


def networks(entry: str) -> list[IPv4Network | IPv6Network]:
    """What one entry of AUDIOFP_TRUSTED_PROXY stands for: nothing, if it cannot be read."""
    if entry == EVERYONE:
        return [ip_network("0.0.0.0/0"), ip_network("::/0")]
    try:
        return [ip_network(entry if "/" in entry else _address(entry), strict=False)]
    except ValueError:
        return []


def _address(text: str) -> IPv4Address | IPv6Address:
    text = text.strip(' \t"')
    if found := WITH_PORT.fullmatch(text):
        text = found[1] or found[2]
    address = ip_address(text)
    return getattr(address, "ipv4_mapped", None) or address
