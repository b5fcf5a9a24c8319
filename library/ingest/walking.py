"""Finding the audio and video in a folder."""

import os
import re
import stat
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path, PurePath
from typing import NamedTuple

from library.errors import Refusal
from library.ingest.ignoring import Reason, Rules
from library.media.signatures import MEDIA_SUFFIXES, SHEET_SUFFIX
from library.storage import disk

SIGNATURE_BYTES = 1024
UNFINISHED_SUFFIXES = frozenset({".crdownload", ".download", ".part", ".partial", ".tmp"})
# How far to look for audio in a folder that is left out.
MOST_FOLDERS_PEEKED = 2000
MEDIA_SIGNATURE = re.compile(
    rb"""ID3[\x02-\x04] | fLaC | OggS | caff | wvpk | MAC\x20 | TTA1 | FLV\x01 | \.snd | \#!AMR
    | (RIFF|RF64)....(WAVE|AVI) | FORM....AIF
    | ....ftyp(?!hei|avif|mif1|crx)    # MP4 and its kin, but for the kinds that are pictures
    | \x1a\x45\xdf\xa3                 # Matroska and WebM
    | \x30\x26\xb2\x75                 # Windows Media
    | \xff[\xe2\xe3\xf0-\xfd]          # a frame of MPEG audio or AAC
    | \x0b\x77                         # AC-3
    | \x00\x00\x01\xba                 # MPEG program stream
    | (G.{187}){4}G                    # MPEG transport stream
    """,
    re.DOTALL | re.VERBOSE,
)


class Found(NamedTuple):
    path: Path
    size_bytes: int
    modified_ns: int
    changed_ns: int

    @classmethod
    def at(cls, path: Path, status: os.stat_result) -> "Found":
        return cls(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def walk(
    top: Path,
    on_problem: Callable[[Path, Refusal], None],
    on_left_out: Callable[[Path, Reason], None],
    rules: Rules,
    *,
    watched: bool = False,
    on_sheet: Callable[[Path], None] = lambda _: None,
) -> Iterator[Found]:
    """Every media file below `top`. Links are followed, in a watched folder only within the roots.

    Each folder is entered once, and by its own name rather than a link's where it has both.
    `on_left_out` is told of each folder that the rules leave out.
    `on_sheet` is told of each cue sheet.
    """
    folders = deque([top])
    entered = set(top.parents)  # A link to a folder above is a loop too.
    may_enter_own_data = disk.is_own_data(top)  # `ingest` was pointed there on purpose.
    while folders:
        folder = folders.popleft()
        real_folder = Path(os.path.realpath(folder))
        if real_folder in entered or (disk.is_own_data(real_folder) and not may_enter_own_data):
            continue
        entered.add(real_folder)
        try:
            entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
        except OSError as error:
            on_problem(folder, disk.unreadable(error))
            continue
        for entry in entries:
            path = folder / entry.name
            leaves_roots = watched and entry.is_symlink() and not disk.may_watch(path)
            is_folder = not leaves_roots and _is_folder(entry)
            if reason := rules.reason(path, top, is_folder):
                if is_folder:
                    on_left_out(path, reason)
                continue
            if leaves_roots:
                on_problem(path, disk.outside_roots())
                continue
            try:
                status = entry.stat()
            except OSError as error:
                if path.suffix.lower() in MEDIA_SUFFIXES:
                    on_problem(path, disk.unreadable(error))
                continue
            if stat.S_ISDIR(status.st_mode):
                (folders.append if entry.is_symlink() else folders.appendleft)(path)
            elif path.suffix.lower() == SHEET_SUFFIX:
                on_sheet(path)
            elif stat.S_ISREG(status.st_mode) and is_media(path):
                yield Found.at(path, status)


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # a loop of links
        return False


def holds_media(folder: Path) -> bool:
    """Going by names alone, since this is asked of the folders that are not to be read."""
    for _, _, names in islice(os.walk(folder), MOST_FOLDERS_PEEKED):
        for name in names:
            if Path(name).suffix.lower() in MEDIA_SUFFIXES and not name.startswith("._"):
                return True
    return False


def is_media(path: Path) -> bool:
    def first_bytes() -> bytes:
        with disk.open_file(path) as file:
            return file.read(SIGNATURE_BYTES)

    try:
        return looks_like_media(path, first_bytes)
    except (Refusal, OSError):
        return False


def looks_like_media(path: PurePath, first_bytes: Callable[[], bytes]) -> bool:
    """A media file's name earns a try, and an error if it is broken. Else the content decides."""
    suffix = path.suffix.lower()
    if suffix in MEDIA_SUFFIXES or suffix in UNFINISHED_SUFFIXES:
        return suffix in MEDIA_SUFFIXES
    # rsync calls a file ".01 Song.mp3.Xa3dQ1" while it copies it.
    return not path.name.startswith(".") and bool(MEDIA_SIGNATURE.match(first_bytes()))
