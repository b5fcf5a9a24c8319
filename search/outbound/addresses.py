"""Which of the addresses that people type the server may open, and how one is shown."""

import base64
import re
import socket
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import NamedTuple
from urllib.parse import quote, unquote_to_bytes, urljoin, urlsplit

import idna
from django.conf import settings

from library.errors import Refusal

LONGEST_URL = 2000
PORTS = {"http": 80, "https": 443}
HOST = re.compile(r"[\w.:-]{1,254}", re.ASCII)  # No name is longer.
UNQUOTED = "%/:=&?~+!$,;'@()*[]|"
PASSWORD = re.compile(r"(?<=://)(?:([^/?#:]*:)[^/?#]*|[^/?#]+)(?=@)")
SECRET_PARAMETER = re.compile(
    r"([?&;][\w.-]*(?:pass|pwd|secret|token|key|auth|sig)[\w.-]*=)[^&;#]+", re.IGNORECASE
)
HIDDEN = "***"
NAT64 = ip_network("64:ff9b::/96")
PUBLIC_IPV6 = ip_network("2000::/3")
# Not public, though some versions of Python say so. The last is Azure's address for its own hosts.
SPECIAL = [ip_network(each) for each in ("192.0.0.0/24", "192.88.99.0/24", "168.63.129.16/32")]


class Address(NamedTuple):
    scheme: str
    host: str
    port: int
    target: str  # the path and the query
    login: bytes | None  # name:password

    @property
    def authority(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port == PORTS[self.scheme] else f"{host}:{self.port}"

    @property
    def origin(self) -> str:
        return f"{self.scheme}://{self.authority}"

    @property
    def authorization(self) -> str:
        return f"Basic {base64.b64encode(self.login or b'').decode()}"


def parse(url: str) -> Address:
    try:
        parts = urlsplit(url)
        host = _in_ascii(parts.hostname or "")
        target = quote(f"{parts.path or '/'}{'?' * bool(parts.query)}{parts.query}", UNQUOTED)
        is_valid = parts.scheme in PORTS and HOST.fullmatch(host) and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid or not url.isprintable():
        # The address is not repeated: it may hold a password.
        raise Refusal("bad_address", "An address must look like https://example.org/path.")
    login = unquote_to_bytes(f"{parts.username}:{parts.password or ''}")
    port = parts.port or PORTS[parts.scheme]
    return Address(parts.scheme, host, port, target, login if "@" in parts.netloc else None)


def _in_ascii(host: str) -> str:
    """By IDNA 2008, as browsers do. Python's own codec would turn ß into ss, another domain."""
    if not host.isascii():
        labels = idna.uts46_remap(host, std3_rules=False).split(".")
        host = ".".join(each if each.isascii() else idna.alabel(each).decode() for each in labels)
    return host.encode("idna").decode()  # On ASCII, this only checks the labels' lengths.


def resolve(base: str, reference: str) -> str:
    """An address that a server named. A login goes along only to the same server."""
    reference = reference.strip()
    try:
        named = urlsplit(reference)
        if named.path and not named.scheme and not reference.startswith("/"):
            # urljoin would drop the empty segments of a path that it merges, and servers mind.
            reference = f"/.{urlsplit(base).path.rpartition('/')[0]}/{reference}"
        url = urljoin(base, reference)
    except ValueError:
        url = ""
    ours, theirs = parse(base), parse(url)
    if ours.login and not theirs.login and ours.origin == theirs.origin:
        return urljoin(base, "/").removesuffix("/") + theirs.target
    return url


def check_url(url: str) -> str:
    """The address to store. A host's name is looked up, and checked, at each connection."""
    url = url.strip()
    if len(url) > LONGEST_URL:
        raise Refusal("bad_address", f"An address may have {LONGEST_URL:,} characters at most.")
    host = parse(url).host.rstrip(".")
    if host.rpartition(".")[2] == "localhost":
        host = "127.0.0.1"
    with suppress(socket.gaierror):  # This also reads such forms as 0x7f.1 and 2130706433.
        check_ip(str(socket.getaddrinfo(host, None, flags=socket.AI_NUMERICHOST)[0][4][0]))
    return url


def changed(old: str, typed: str) -> str:
    """The address to store after an edit, which starts from the address as it is shown."""
    if typed.strip() in (old, without_secrets(old)):
        return old
    # A secret is not carried over: the new address may be that of someone who must not learn it.
    if HIDDEN in typed and HIDDEN in without_secrets(old):
        raise Refusal("bad_address", f"Type the password or key again, in place of {HIDDEN}.")
    return check_url(typed)


def check_ip(text: str) -> None:
    if not is_allowed(text):
        raise Refusal(
            "private_address",
            "The address is not a public one. "
            "An administrator can allow its network with AUDIOFP_ALLOWED_NETWORKS.",
        )


def is_allowed(text: str) -> bool:
    ip = _unwrapped(ip_address(text))
    if any(ip in network for network in settings.ALLOWED_NETWORKS):
        return True
    if ip.version == 6 and ip not in PUBLIC_IPV6:
        return False
    return ip.is_global and not ip.is_multicast and not any(ip in each for each in SPECIAL)


def _unwrapped(ip: IPv4Address | IPv6Address) -> IPv4Address | IPv6Address:
    """Some IPv6 addresses only carry an IPv4 address."""
    if isinstance(ip, IPv4Address):
        return ip
    return IPv4Address(ip.packed[-4:]) if ip in NAT64 else ip.ipv4_mapped or ip.sixtofour or ip


def without_secrets(url: str) -> str:
    url = PASSWORD.sub(lambda found: f"{found[1] or ''}{HIDDEN}", url, count=1)
    return SECRET_PARAMETER.sub(rf"\1{HIDDEN}", url)
