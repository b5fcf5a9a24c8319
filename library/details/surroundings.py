"""What lies beside a file: a cover, and other files that are numbered like an album's."""

import hashlib
import os
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePath
from typing import BinaryIO

from library import disk
from library.details.names import place_in, split_disc
from library.errors import Refusal
from library.media.covers import thumbnail
from library.media.limits import MAX_COVER_BYTES
from library.walking import MEDIA_SUFFIXES

PICTURE_SUFFIXES = {".jpg", ".jpeg", ".png", ".webp", ".gif", ".bmp"}
COVER_NAMES = [
    re.compile(pattern)
    for pattern in ("^cover$", "^folder$", "^front$", "front", "cover|folder", "^album(?!.*small)")
]
NOT_A_COVER = re.compile(r"(?<![a-z])(back|rear|inlay|inside|tray|booklet|artist)(?![a-z])|spectr")
PICTURE_FOLDERS = {"art", "artwork", "cover", "covers", "images", "scans"}
MOST_ALBUM_FILES = 200
MOST_NEIGHBOURS = 12
MOST_COVERS_TRIED = 3
# Some file systems keep times this coarsely, so a younger folder may change unnoticed.
SETTLED_NS = 2 * 10**9


@dataclass(frozen=True)
class Listing:
    media: list[str]
    pictures: dict[str, str]  # by their stems, in lower case
    covers: list[str]  # the likeliest first
    picture_folders: list[str]
    is_numbered: bool


class Surroundings:
    def __init__(self, path: Path, *, watched: bool = False) -> None:
        self._path, self._watched = path, watched
        self._here = _listing(path.parent)
        self.disc = split_disc(path.parent.name)
        self._is_disc_folder = self.disc.number is not None and not self.disc.rest

    @property
    def album(self) -> str:
        """The folder's name, if its files are numbered. Of "Roads/CD2" that is "Roads"."""
        if self._is_disc_folder:
            return self._path.parent.parent.name
        return self.disc.rest if self._here.is_numbered else ""

    @property
    def stamp(self) -> str:
        """Changes when what a track takes from here would."""
        facts = (self._path, self.album, list(self._covers()))
        return hashlib.blake2s(ascii(facts).encode(), digest_size=8).hexdigest()

    def cover(self) -> bytes | None:
        pictures = (_read_cover(*cover, self._watched) for cover in self._covers())
        return next(filter(None, pictures), None)

    def neighbours(self) -> Iterator[BinaryIO]:
        for name in self._here.media[:MOST_NEIGHBOURS]:
            if (path := self._path.with_name(name)) != self._path:
                with suppress(Refusal), disk.open_file(path, watched=self._watched) as file:
                    yield file

    def _covers(self) -> Iterator[tuple[Path, int, int]]:
        folder = self._path.parent
        own = self._here.pictures.get(self._path.stem.lower())
        paths = [folder / own] if own else []
        for place in [folder, folder.parent] if self._is_disc_folder else [folder]:
            listing = self._here if place == folder else _listing(place)
            paths += [place / name for name in listing.covers]
            for inner in listing.picture_folders:
                paths += [place / inner / name for name in _listing(place / inner).covers]
        for path in paths[:MOST_COVERS_TRIED]:
            with suppress(OSError):
                status = path.stat()
                yield path, status.st_size, status.st_mtime_ns


@lru_cache(maxsize=4)
def _read_cover(path: Path, size_bytes: int, _modified_ns: int, watched: bool) -> bytes | None:
    """Kept for the album's next track, since a scan takes long to scale down."""
    if size_bytes <= MAX_COVER_BYTES:
        with suppress(Refusal, OSError), disk.open_file(path, watched=watched) as file:
            return thumbnail(file.read(MAX_COVER_BYTES))
    return None


def _listing(folder: Path) -> Listing:
    """Kept while the folder stays as it is, or a folder of n files would be listed n times."""
    try:
        changed_ns = folder.stat().st_ctime_ns
    except OSError:
        changed_ns = 0
    is_settled = abs(time.time_ns() - changed_ns) > SETTLED_NS
    return _list(folder, changed_ns) if is_settled else _list.__wrapped__(folder, changed_ns)


@lru_cache(maxsize=16)
def _list(folder: Path, _changed_ns: int) -> Listing:
    try:
        names = sorted(name for name in os.listdir(folder) if not name.startswith("._"))  # noqa: PTH208
    except OSError:
        names = []
    files = [PurePath(name) for name in names]
    media = [file for file in files if file.suffix.lower() in MEDIA_SUFFIXES]
    pictures = {f.stem.lower(): f.name for f in files if f.suffix.lower() in PICTURE_SUFFIXES}
    stems = {file.stem.lower() for file in media}
    fronts = [stem for stem in pictures if stem not in stems and not NOT_A_COVER.search(stem)]
    covers = [stem for pattern in COVER_NAMES for stem in fronts if pattern.search(stem)]
    places = set(map(place_in, stems)) - {None}
    # A heap of songs has a "99 Luftballons" or two, but most of its files have no number.
    is_numbered = len(places) > max(len(stems) / 2, 1)
    if not covers and len(fronts) == 1 and len(media) <= MOST_ALBUM_FILES:
        covers = fronts
    return Listing(
        media=[file.name for file in media],
        pictures=pictures,
        covers=[pictures[stem] for stem in dict.fromkeys(covers)],
        picture_folders=[name for name in names if name.lower() in PICTURE_FOLDERS],
        is_numbered=is_numbered,
    )
