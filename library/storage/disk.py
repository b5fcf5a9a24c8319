"""Files that are added where they lie. They are only ever read."""

import os
import re
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote, unquote_to_bytes

from django.conf import settings

from library.errors import Refusal
from library.files import open_regular
from library.files import unreadable as unreadable

UNSAFE_IN_PATHS = re.compile(r"[%\x00-\x1f\udc80-\udcff]")


def encode_path(path: Path | str) -> str:
    """A path as the database keeps it, with the bytes that are not UTF-8 percent-encoded."""
    text = os.fsencode(path).decode(errors="surrogateescape")
    return UNSAFE_IN_PATHS.sub(lambda found: quote(found[0], errors="surrogateescape"), text)


def decode_path(stored: str) -> Path:
    return Path(os.fsdecode(unquote_to_bytes(stored)))


def is_file(stored: str) -> bool:
    return os.path.isfile(decode_path(stored))  # noqa: PTH113 (Path.is_file can raise)


def is_own_data(real_path: Path) -> bool:
    """The site's own folders hold its key and everyone's uploads."""
    folders = (settings.DATA_DIR, settings.MEDIA_ROOT)
    return any(real_path.is_relative_to(os.path.realpath(folder)) for folder in folders)


def may_watch(path: Path) -> bool:
    """Whether the path, with its links followed, lies under a root that the settings allow."""
    real_path = Path(os.path.realpath(path))
    roots = [os.path.realpath(root) for root in settings.WATCH_ROOTS]
    return any(real_path.is_relative_to(root) for root in roots) and not is_own_data(real_path)


def outside_roots() -> Refusal:
    return Refusal("outside_roots", "It lies outside the folders that AUDIOFP_WATCH_ROOTS allows.")


def open_file(path: Path, *, watched: bool = False) -> BinaryIO:
    """Open a regular file. A watched one may since have been swapped for a link, so check."""
    file = open_regular(path)
    if watched and not _stays_within_roots(os.fstat(file.fileno()), path):
        file.close()
        raise outside_roots()
    return file


def _stays_within_roots(opened: os.stat_result, path: Path) -> bool:
    try:
        real_path = path.resolve()
        allowed = real_path == path or may_watch(real_path)
        return allowed and os.path.samestat(opened, real_path.lstat())
    except (OSError, RuntimeError):
        return False
