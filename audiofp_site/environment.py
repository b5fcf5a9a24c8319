"""Strict readers for the AUDIOFP_* variables, and what is kept in the data folder."""

import codecs
import os
import re
import secrets
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from urllib.parse import SplitResult, urlsplit

from django.core.exceptions import ImproperlyConfigured

from library.work.locks import locked

# Every name that has been asked for, so that a system check can point out misspelt ones.
names_read: set[str] = set()
# The command line turns this off, before the settings are read, for commands that make no library.
may_create = True


def text(name: str, default: str = "") -> str:
    names_read.add(f"AUDIOFP_{name}")
    return os.environ.get(f"AUDIOFP_{name}", "").strip() or default


def words(name: str, default: str = "") -> list[str]:
    """Separated by commas or spaces."""
    return text(name, default).replace(",", " ").split()


def number(name: str, default: int, least: int = 1) -> int:
    value = text(name, str(default))
    if not value.isdecimal() or int(value) < least:
        kind = f"a whole number above {least - 1}" if least else "a whole number"
        raise ImproperlyConfigured(f"AUDIOFP_{name} must be {kind}, not {value!r}.")
    return int(value)


def decimal(name: str, default: float, least: float, most: float) -> float:
    value = text(name, str(default))
    if not re.fullmatch(r"\d*\.?\d+", value) or not least <= float(value) <= most:
        raise ImproperlyConfigured(
            f"AUDIOFP_{name} must be a number from {least} to {most}, not {value!r}."
        )
    return float(value)


def networks(name: str) -> list[IPv4Network | IPv6Network]:
    try:
        return [ip_network(word, strict=False) for word in words(name)]
    except ValueError:
        raise ImproperlyConfigured(
            f"AUDIOFP_{name} must list networks such as 192.168.1.0/24, not {text(name)!r}."
        ) from None


def choice(name: str, *options: str) -> str:
    """The first option is the default."""
    value = text(name, options[0]).lower()
    if value not in options:
        raise ImproperlyConfigured(f"AUDIOFP_{name} must be one of {', '.join(options)}.")
    return value


def code_page(name: str) -> str:
    value = text(name)
    try:
        if not value or b"Aa".decode(value) == "Aa":
            return value and codecs.lookup(value).name
    except (LookupError, ValueError):
        pass
    raise ImproperlyConfigured(f"AUDIOFP_{name} must be a code page such as cp1251, not {value!r}.")


def url(name: str, example: str, *schemes: str) -> str:
    value = text(name)
    try:
        parts = urlsplit(value)
        is_valid = parts.scheme in schemes and "://" in value and parts.port != 0
    except ValueError:
        is_valid = False
    if value and not is_valid:
        # The value is not repeated: it may hold a password.
        raise ImproperlyConfigured(f"AUDIOFP_{name} must be an address like {example}")
    return value


def both_or_neither(first: str, second: str) -> None:
    if bool(text(first)) != bool(text(second)):
        raise ImproperlyConfigured(f"Set both AUDIOFP_{first} and AUDIOFP_{second}, or neither.")


def public_url() -> SplitResult:
    """The site's address as a browser writes it: lower case, no default port, no last slash."""
    example = "https://example.org or https://example.org/music"
    parts = urlsplit(url("PUBLIC_URL", example, "http", "https").rstrip("/"))
    has_extras = parts.username or parts.query or parts.fragment
    is_plain = parts.hostname and parts.netloc.isascii() and re.fullmatch(r"[\w/.~-]*", parts.path)
    if parts.scheme and (has_extras or not is_plain):
        raise ImproperlyConfigured(f"AUDIOFP_PUBLIC_URL must be an address like {example}")
    default_port = ":443" if parts.scheme == "https" else ":80"
    return parts._replace(netloc=parts.netloc.lower().removesuffix(default_port))


def private_folder(path: Path) -> Path:
    return make_private_folder(path) if may_create else path


def make_private_folder(path: Path) -> Path:
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        problem = None if os.access(path, os.W_OK) else "Permission denied"
    except OSError as error:
        problem = error.strerror
    if problem:
        raise ImproperlyConfigured(
            f"The data folder {path} cannot be written ({problem}). "
            "Set AUDIOFP_DATA_DIR to one that can."
        )
    return path


def stored_secret_key(data_dir: Path) -> str:
    path = data_dir / "secret_key"
    if not may_create and not os.access(path, os.R_OK):
        return secrets.token_urlsafe(50)
    if not path.exists():
        with locked(data_dir / "schema.lock"):
            if not path.exists():
                store_secret_key(data_dir, secrets.token_urlsafe(50))
    if key := path.read_text().strip():
        return key
    raise ImproperlyConfigured(f"{path} is empty. Delete it to have a new key made.")


def store_secret_key(data_dir: Path, key: str) -> None:
    draft = data_dir / "secret_key.new"
    draft.touch(mode=0o600)
    draft.write_text(key)
    draft.replace(data_dir / "secret_key")
