"""Where the scheduler is, and how the connections are secured.

Dask's messages are pickles, so whoever can connect to a port can run code there. Only loopback
may go without TLS. A local cluster uses it even there, to keep the machine's other users out.
"""

import ipaddress
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import urlsplit

from django.conf import settings

from library.work.locks import locked

LOOPBACK = "127.0.0.1"
NOWHERE = f"tls://{LOOPBACK}:0"
VALID_FOR = timedelta(days=36_500)


def scheduler() -> str:
    if not settings.LOCAL_SEARCH_WORKERS:
        return str(settings.SEARCH_CLUSTER)
    with suppress(FileNotFoundError):
        return local_scheduler_file().read_text() or NOWHERE
    return NOWHERE


def local_scheduler_file() -> Path:
    """The local scheduler takes any free port, and writes its address here."""
    return Path(settings.CACHE_DIR, "scheduler.address")


def fault_of(address: str) -> str:
    """Why this address must not be used, if it must not."""
    parts = urlsplit(address)
    with suppress(ValueError):
        if parts.scheme == "tls" or ipaddress.ip_address(parts.hostname or "").is_loopback:
            return ""
    return "It is beyond loopback, and has no TLS."


def tls_files() -> list[str]:
    """The authority's certificate, this machine's certificate, and its key. Empty without TLS."""
    if not settings.LOCAL_SEARCH_WORKERS:
        return list(settings.CLUSTER_TLS_FILES)
    path = settings.CACHE_DIR / "cluster.pem"
    with locked(path.with_suffix(".lock")):
        if not path.exists():
            draft = path.with_suffix(".draft")
            draft.touch(mode=0o600)
            draft.write_bytes(self_signed())
            draft.replace(path)
    return [str(path)] * 3


def self_signed() -> bytes:
    """A key, and a certificate that is its own authority, as PEM."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=audiofp")
    dates = now - timedelta(days=1), now + VALID_FOR
    unsigned = x509.CertificateBuilder(
        name, name, key.public_key(), x509.random_serial_number(), *dates
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    return secret + unsigned.sign(key, hashes.SHA256()).public_bytes(pem)
