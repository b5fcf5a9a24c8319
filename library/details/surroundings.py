"""What lies beside a file: a cover, and other files that are numbered like an album's."""

import hashlib
import os
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from library.details.names import place_in, split_disc
from library.errors import Refusal
from library.ingest.walking import MEDIA_SUFFIXES
from library.media.covers import thumbnail
from library.media.limits import MAX_COVER_BYTES
from library.parts.sheets import CueSheets
from library.storage import disk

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

# Its path, size and time of modification.
Picture = tuple[Path, int, int]


@dataclass(frozen=True)
class Listing:
    media: list[str]
    cue_sheets: list[str]
    pictures: dict[str, str]  # by their stems, in lower case
    covers: list[str]  # the likeliest first
    picture_folders: list[str]
    is_numbered: bool


class Surroundings:
    """One folder, as it is now."""

    def __init__(self, folder: Path, *, watched: bool = False) -> None:
        self._folder, self._watched = folder, watched
        self._here = _listing(folder)
        self.disc = split_disc(folder.name)
        is_disc_folder = self.disc.number is not None and not self.disc.rest
        # The folder's name, if its files are numbered. Of "Roads/CD2" that is "Roads".
        self.album = self.disc.rest if self._here.is_numbered else ""
        paths = list(_covers_in(folder, self._here))
        if is_disc_folder:
            self.album = folder.parent.name
            paths += _covers_in(folder.parent, _listing(folder.parent))
        self._covers = _pictures_at(paths[:MOST_COVERS_TRIED])
        self._facts = ascii([str(folder), self.album, self._covers])
        self.cue_sheets = CueSheets(folder, self._here.cue_sheets, self._here.media, watched)

    def stamp(self, file: Path) -> str:
        """Changes when what the file's track takes from here would."""
        facts = f"{self._facts}{file.name!a}{self._own_cover(file)!a}"
        facts += "".join(ascii((each.path, each.version)) for each in self.cue_sheets.of(file))
        return hashlib.blake2s(facts.encode(), digest_size=8).hexdigest()

    def cover(self, file: Path) -> bytes | None:
        covers = self._own_cover(file) + self._covers
        return next(filter(None, (_read_cover(*each, self._watched) for each in covers)), None)

    def neighbours(self, file: Path) -> Iterator[BinaryIO]:
        for name in self._here.media[:MOST_NEIGHBOURS]:
            if (path := self._folder / name) != file:
                with suppress(Refusal), disk.open_file(path, watched=self._watched) as opened:
                    yield opened

    def _own_cover(self, file: Path) -> list[Picture]:
        name = self._here.pictures.get(file.stem.lower())
        return _pictures_at([self._folder / name]) if name else []


def _covers_in(folder: Path, listing: Listing) -> Iterator[Path]:
    yield from (folder / name for name in listing.covers)
    for inner in listing.picture_folders:
        yield from (folder / inner / name for name in _listing(folder / inner).covers)


def _pictures_at(paths: list[Path]) -> list[Picture]:
    pictures = []
    for path in paths:
        with suppress(OSError):
            status = path.stat()
            pictures.append((path, status.st_size, status.st_mtime_ns))
    return pictures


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
    files = [(name, *os.path.splitext(name.lower())) for name in names]  # noqa: PTH122 (quicker)
    media = [name for name, _, suffix in files if suffix in MEDIA_SUFFIXES]
    stems = {stem for _, stem, suffix in files if suffix in MEDIA_SUFFIXES}
    pictures = {stem: name for name, stem, suffix in files if suffix in PICTURE_SUFFIXES}
    fronts = [stem for stem in pictures if stem not in stems and not NOT_A_COVER.search(stem)]
    covers = [stem for pattern in COVER_NAMES for stem in fronts if pattern.search(stem)]
    places = set(map(place_in, stems)) - {None}
    # A heap of songs has a "99 Luftballons" or two, but most of its files have no number.
    is_numbered = len(places) > max(len(stems) / 2, 1)
    if not covers and len(fronts) == 1 and len(media) <= MOST_ALBUM_FILES:
        covers = fronts
    return Listing(
        media=media,
        cue_sheets=[name for name in names if name.lower().endswith(".cue")],
        pictures=pictures,
        covers=[pictures[stem] for stem in dict.fromkeys(covers)],
        picture_folders=[name for name in names if name.lower() in PICTURE_FOLDERS],
        is_numbered=is_numbered,
    )
