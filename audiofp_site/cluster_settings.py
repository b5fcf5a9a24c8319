"""AUDIOFP_SEARCH_CLUSTER and its TLS files, read and checked together."""

import ipaddress
import re
import ssl
from contextlib import suppress
from importlib.util import find_spec
from urllib.parse import urlsplit

from django.core.exceptions import ImproperlyConfigured

from audiofp_site import environment as env

TLS_NAMES = ("CLUSTER_TLS_CA", "CLUSTER_TLS_CERT", "CLUSTER_TLS_KEY")
TLS_VARIABLES = "AUDIOFP_CLUSTER_TLS_CA, AUDIOFP_CLUSTER_TLS_CERT and AUDIOFP_CLUSTER_TLS_KEY"


def read() -> tuple[str, int, list[str]]:
    """The cluster, how many workers `serve` starts, and the files of TLS_NAMES if TLS is used."""
    value, files = env.text("SEARCH_CLUSTER"), [env.text(name) for name in TLS_NAMES]
    if not value:
        return "", 0, []
    if not find_spec("distributed"):
        raise ImproperlyConfigured(
            'AUDIOFP_SEARCH_CLUSTER needs Dask. Install it with: pip install ".[cluster]"'
        )
    local = re.fullmatch(r"local:([1-9]\d*)", value)
    address = value if local else _address(value, "tls" if any(files) else "tcp")
    if address.startswith("tls:"):
        return address, 0, _checked(files)
    if any(files):
        raise ImproperlyConfigured(f"{TLS_VARIABLES} are only for a scheduler at tls://HOST:PORT.")
    if not local and not _is_loopback(urlsplit(address).hostname or ""):
        raise ImproperlyConfigured(
            "A search cluster beyond loopback needs TLS, since whoever reaches its ports can run "
            f"code. Use a tls:// address, and set {TLS_VARIABLES}."
        )
    return address, int(local[1]) if local else 0, []


def _address(value: str, scheme: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(value if "://" in value else f"{scheme}://{value}")
        is_plain = parts.scheme in ("tcp", "tls") and parts.path in ("", "/")
        if is_plain and parts.hostname not in (None, "local") and parts.port:
            return f"{parts.scheme}://{parts.netloc}"
    raise ImproperlyConfigured(
        "AUDIOFP_SEARCH_CLUSTER must be like local:4, or a scheduler's address like "
        f"tls://10.0.0.2:8786, not {value!r}."
    )


def _checked(files: list[str]) -> list[str]:
    authority, certificate, key = files
    if not all(files):
        raise ImproperlyConfigured(f"A scheduler at a tls:// address needs {TLS_VARIABLES}.")
    try:
        ssl.create_default_context(cafile=authority).load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise ImproperlyConfigured(f"{TLS_VARIABLES} cannot be used: {error}") from None
    return files


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"
