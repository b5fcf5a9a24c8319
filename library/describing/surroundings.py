"""What lies beside a file: a cover, cue sheets, and files that are numbered like an album's."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import PurePath
from typing import BinaryIO

from library.describing.names import place_in, split_disc
from library.describing.sheets import CueSheets
from library.describing.trees import Tree, Version
from library.errors import Refusal
from library.media.covers import thumbnail
from library.media.limits import MAX_COVER_BYTES
from library.media.signatures import MEDIA_SUFFIXES, SHEET_SUFFIX

# Raise it when a release reads tags or sheets better, so that a rescan reads them again.
READING_VERSION = 2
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
SHEET_FOLDERS = {"cue", "cues", "cuesheet", "cuesheets", "cue sheet", "cue sheets"}
SHEET_LEVELS_ABOVE = 2

Picture = tuple[PurePath, Version]


@dataclass(frozen=True)
class Listing:
    media: list[str]
    cue_sheets: list[str]
    pictures: dict[str, str]  # by their stems, in lower case
    covers: list[str]  # the likeliest first
    picture_folders: list[str]
    sheet_folders: list[str]
    is_numbered: bool


class Surroundings:
    """One folder, as it is now."""

    def __init__(self, folder: PurePath, tree: Tree) -> None:
        self._folder, self._tree = folder, tree
        self._here = self._listing(folder)
        self.disc = split_disc(folder.name)
        is_disc_folder = self.disc.number is not None and not self.disc.rest
        # The folder's name, if its files are numbered. Of "Roads/CD2" that is "Roads".
        self.album = self.disc.rest if self._here.is_numbered else ""
        paths = list(self._covers_in(folder))
        if is_disc_folder:
            self.album = folder.parent.name
            paths += self._covers_in(folder.parent)
        self._covers = self._pictures_at(paths[:MOST_COVERS_TRIED])
        self._facts = ascii([READING_VERSION, str(folder), self.album, self._covers])
        self.cue_sheets = CueSheets(tree, folder, list(self._sheets()), self._here.media)

    def stamp(self, file: PurePath) -> str:
        """Changes when what the file's track takes from here would."""
        facts = f"{self._facts}{file.name!a}{self._own_cover(file)!a}"
        facts += "".join(ascii((each.path, each.version)) for each in self.cue_sheets.of(file))
        return hashlib.blake2s(facts.encode(), digest_size=8).hexdigest()

    def cover(self, file: PurePath) -> bytes | None:
        covers = self._own_cover(file) + self._covers
        return next(filter(None, (_read_cover(self._tree, *each) for each in covers)), None)

    def pictures(self, file: PurePath) -> list[PurePath]:
        """Those that `cover` tries."""
        return [path for path, _ in self._own_cover(file) + self._covers]

    def neighbours(self, file: PurePath) -> Iterator[BinaryIO]:
        for name in self._here.media[:MOST_NEIGHBOURS]:
            if (path := self._folder / name) != file:
                with suppress(Refusal), self._tree.open(path) as opened:
                    yield opened

    def _listing(self, folder: PurePath) -> Listing:
        return _sorted_out(self._tree.names(folder))

    def _sheets(self) -> Iterator[PurePath]:
        """Those that might describe a file of this folder."""
        inner = [self._folder / name for name in self._here.sheet_folders]
        for folder in (self._folder, *inner, *self._folder.parents[:SHEET_LEVELS_ABOVE]):
            yield from (folder / name for name in self._listing(folder).cue_sheets)

    def _own_cover(self, file: PurePath) -> list[Picture]:
        name = self._here.pictures.get(file.stem.lower())
        return self._pictures_at([self._folder / name]) if name else []

    def _covers_in(self, folder: PurePath) -> Iterator[PurePath]:
        for each in (folder, *(folder / name for name in self._listing(folder).picture_folders)):
            yield from (each / name for name in self._listing(each).covers)

    def _pictures_at(self, paths: list[PurePath]) -> list[Picture]:
        return [(path, version) for path in paths if (version := self._tree.version(path))]


@lru_cache(maxsize=4)
def _read_cover(tree: Tree, path: PurePath, _version: Version) -> bytes | None:
    """Kept for the album's next track, since a scan takes long to scale down."""
    with suppress(Refusal, OSError), tree.open(path) as file:
        data = file.read(MAX_COVER_BYTES + 1)
        return thumbnail(data) if len(data) <= MAX_COVER_BYTES else None
    return None


@lru_cache(maxsize=16)
def _sorted_out(names: tuple[str, ...]) -> Listing:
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
        cue_sheets=[name for name in names if name.lower().endswith(SHEET_SUFFIX)],
        pictures=pictures,
        covers=[pictures[stem] for stem in dict.fromkeys(covers)],
        picture_folders=[name for name in names if name.lower() in PICTURE_FOLDERS],
        sheet_folders=[name for name in names if name.lower() in SHEET_FOLDERS],
        is_numbered=is_numbered,
    )
