"""Which cue sheet describes which file.

A sheet often names the WAV file that was ripped, long after that was compressed or renamed.
"""

import os
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from pathlib import PurePath, PureWindowsPath
from typing import NamedTuple

from library.describing.trees import Tree, Version
from library.errors import Refusal
from library.files import unreadable
from library.media import cue_sheets
from library.media.cue_sheets import Entry, Sheet

MOST_SHEETS = 1000


class Beside(NamedTuple):
    path: PurePath
    version: Version | None
    sheet: Sheet | Refusal
    entries: list[Entry]  # those that lie in the file


class CueSheets:
    """Those that describe the media of one folder. They may lie in it, above it or below it."""

    def __init__(
        self, tree: Tree, folder: PurePath, sheets: Sequence[PurePath], media: Sequence[str]
    ) -> None:
        self.nearby = sheets[:MOST_SHEETS]
        versions = tuple((path, tree.version(path)) for path in self.nearby)
        self.by_file = _assign(tree, folder, versions, tuple(media)) if sheets else {}

    def of(self, file: PurePath) -> list[Beside]:
        """The likeliest first."""
        return self.by_file.get(file.name, [])


def read(tree: Tree, path: PurePath) -> Sheet | Refusal:
    try:
        with tree.open(path) as file:
            data = file.read(cue_sheets.MAX_SHEET_BYTES + 1)
        return _parsed(data, tree.code_page)
    except Refusal as refusal:
        return refusal
    except OSError as error:
        return unreadable(error)


# Every folder below a sheet asks for it, and guessing its code page is slow.
_parsed = lru_cache(maxsize=64)(cue_sheets.parse)


@lru_cache(maxsize=4)
def _assign(
    tree: Tree,
    folder: PurePath,
    versions: tuple[tuple[PurePath, Version | None], ...],
    media: tuple[str, ...],
) -> dict[str, list[Beside]]:
    """Kept while the sheets stay as they are, or each file of a folder would read them all."""
    stem_of = {_key(name): _key(PurePath(name).stem) for name in media}
    # An album that is kept in two formats has one sheet for both.
    by_stem: dict[str, list[str]] = {}
    for name in media:
        by_stem.setdefault(stem_of[_key(name)], []).append(name)
    own = {path for path, _ in versions if path.is_relative_to(folder)}
    only_stem = next(iter(by_stem)) if len(by_stem) == len(own) == 1 else None
    ranked: list[tuple[int, str, Beside]] = []
    for path, version in versions:
        sheet = read(tree, path)
        files = [""] if isinstance(sheet, Refusal) else sheet.files
        entries = [] if isinstance(sheet, Refusal) else sheet.entries
        for file in files:
            named = PureWindowsPath(file)
            named_folder = PurePath(os.path.normpath(path.parent / named.parent.as_posix()))
            is_here = _key(str(named_folder)) == _key(str(folder))
            # A folder that is not there is from the machine on which the disc was ripped.
            is_elsewhere = not named.anchor and named.parent.name and tree.names(named_folder)
            if not is_here and (path not in own or is_elsewhere):
                continue
            # The surest first. The sheet's own name may be "Roads.cue" or "Roads.wav.cue".
            stems = [stem_of.get(_key(named.name)), _key(named.stem)]
            if len(files) == 1 and path in own:
                stems[1:] = [_key(path.stem), stems[1], _key(PurePath(path.stem).stem), only_stem]
            beside = Beside(path, version, sheet, [each for each in entries if each.file == file])
            for doubt, stem in enumerate(stems):
                if stem in by_stem:
                    ranked += [(doubt, name, beside) for name in by_stem[stem]]
                    break
    assigned: dict[str, dict[PurePath, Beside]] = {}
    for _, name, beside in sorted(ranked, key=lambda each: (each[0], -_named(each[2]))):
        assigned.setdefault(name, {}).setdefault(beside.path, beside)
    return {name: list(found.values()) for name, found in assigned.items()}


def _named(beside: Beside) -> int:
    """Of two copies of a sheet, one may have lost its titles to a code page."""
    titles = (entry.names.get("title", "") for entry in beside.entries)
    return sum(bool(title) and "??" not in title and "\ufffd" not in title for title in titles)


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())
