"""Which of a folder's cue sheets speaks of which file.

A sheet often names the WAV file that was ripped, long after that was compressed or renamed.
"""

import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path, PurePath, PureWindowsPath
from typing import NamedTuple

from django.conf import settings

from library.errors import Refusal
from library.media import cue_sheets
from library.media.cue_sheets import Entry, Sheet
from library.storage import disk

MOST_SHEETS = 1000


class Beside(NamedTuple):
    path: Path
    version: tuple[int, int]  # size and time
    sheet: Sheet | Refusal
    entries: list[Entry]  # those that lie in the file


class CueSheets:
    """Those of one folder."""

    def __init__(
        self, folder: Path, names: Sequence[str], media: Sequence[str], watched: bool
    ) -> None:
        self._paths, self._watched = [folder / name for name in names[:MOST_SHEETS]], watched
        versions = tuple((path, _version(path)) for path in self._paths)
        self._assigned = _assign(versions, tuple(media), watched) if names else {}

    def of(self, file: Path) -> list[Beside]:
        """The likeliest first."""
        return self._assigned.get(file.name, [])

    def strays(self) -> list[tuple[Path, Refusal]]:
        """The sheets that speak of none of the files, each with what is wrong."""
        used = {beside.path for found in self._assigned.values() for beside in found}
        unused = (path for path in self._paths if path not in used)
        return [(path, _why_stray(_read(path, self._watched))) for path in unused]


def _version(path: Path) -> tuple[int, int]:
    try:
        status = path.stat()
    except OSError:
        return 0, 0
    return status.st_size, status.st_mtime_ns


def _read(path: Path, watched: bool) -> Sheet | Refusal:
    try:
        with disk.open_file(path, watched=watched) as file:
            data = file.read(cue_sheets.MAX_SHEET_BYTES + 1)
        return cue_sheets.parse(data, settings.LEGACY_CODE_PAGE)
    except Refusal as refusal:
        return refusal
    except OSError as error:
        return disk.unreadable(error)


def _why_stray(sheet: Sheet | Refusal) -> Refusal:
    if isinstance(sheet, Refusal):
        return sheet
    return cue_sheets.unusable(f"its audio, “{sheet.files[0]}”, is not in its folder")


@lru_cache(maxsize=4)
def _assign(
    versions: tuple[tuple[Path, tuple[int, int]], ...], media: tuple[str, ...], watched: bool
) -> dict[str, list[Beside]]:
    """Kept while the sheets stay as they are, or each file of a folder would read them all."""
    stem_of = {_key(name): _key(PurePath(name).stem) for name in media}
    # An album that is kept in two formats has one sheet for both.
    by_stem: dict[str, list[str]] = {}
    for name in media:
        by_stem.setdefault(stem_of[_key(name)], []).append(name)
    only_stem = next(iter(by_stem)) if len(by_stem) == len(versions) == 1 else None
    ranked: list[tuple[int, str, Beside]] = []
    for path, version in versions:
        sheet = _read(path, watched)
        files = [""] if isinstance(sheet, Refusal) else sheet.files
        entries = [] if isinstance(sheet, Refusal) else sheet.entries
        for file in files:
            named = PureWindowsPath(file)
            # The surest first. The sheet's own name may be "Roads.cue" or "Roads.wav.cue".
            stems = [stem_of.get(_key(named.name)), _key(named.stem)]
            if len(files) == 1:
                stems[1:] = [_key(path.stem), stems[1], _key(PurePath(path.stem).stem), only_stem]
            beside = Beside(path, version, sheet, [each for each in entries if each.file == file])
            for doubt, stem in enumerate(stems):
                if stem in by_stem:
                    ranked += [(doubt, name, beside) for name in by_stem[stem]]
                    break
    assigned: dict[str, dict[Path, Beside]] = {}
    for _, name, beside in sorted(ranked, key=lambda each: (each[0], -_named(each[2]))):
        assigned.setdefault(name, {}).setdefault(beside.path, beside)
    return {name: list(found.values()) for name, found in assigned.items()}


def _named(beside: Beside) -> int:
    """Of two copies of a sheet, one may have lost its titles to a code page."""
    titles = (entry.names.get("title", "") for entry in beside.entries)
    return sum(bool(title) and "??" not in title and "\ufffd" not in title for title in titles)


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())
