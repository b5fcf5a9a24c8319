"""Folders of files, on disk or uploaded, as far as a track's details depend on them."""

import os
import time
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePath
from typing import BinaryIO, Protocol

from library.files import open_regular

# Some file systems keep times this coarsely, so a younger folder may change unnoticed.
SETTLED_NS = 2 * 10**9

Version = tuple[int, int]


class Tree(Protocol):
    """Equal trees share what has been cached of them."""

    def __hash__(self) -> int: ...

    @property
    def code_page(self) -> str:
        """In which its old tags and cue sheets are likely to be written, or empty."""

    def names(self, folder: PurePath) -> tuple[str, ...]:
        """Of its files and folders, sorted."""

    def version(self, path: PurePath) -> Version | None:
        """Changes when the file does. None if there is no such file."""

    def open(self, path: PurePath) -> BinaryIO:
        """Raises `Refusal`."""


@dataclass(frozen=True)
class LocalTree:
    code_page: str = ""

    def names(self, folder: PurePath) -> tuple[str, ...]:
        """Kept while the folder stays as it is, or a folder of n files would be listed n times."""
        try:
            changed_ns = Path(folder).stat().st_ctime_ns
        except OSError:
            return ()
        is_settled = abs(time.time_ns() - changed_ns) > SETTLED_NS
        return _names(folder, changed_ns) if is_settled else _names.__wrapped__(folder, changed_ns)

    def version(self, path: PurePath) -> Version | None:
        try:
            status = Path(path).stat()
        except OSError:
            return None
        return status.st_size, status.st_mtime_ns

    def open(self, path: PurePath) -> BinaryIO:
        return open_regular(Path(path))


@lru_cache(maxsize=16)
def _names(folder: PurePath, _changed_ns: int) -> tuple[str, ...]:
    try:
        return tuple(sorted(name for name in os.listdir(folder) if not name.startswith("._")))  # noqa: PTH208
    except OSError:
        return ()
