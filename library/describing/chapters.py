"""Choosing a file's chapters: from a cue sheet beside it or inside it, or from its own list."""

from collections.abc import Iterator
from dataclasses import replace

from library.describing.sheets import Beside
from library.errors import Refusal
from library.media import cue_sheets
from library.media.chapters import from_entries, read_inside
from library.media.cue_sheets import Entry, Sheet
from library.media.probe import MediaInfo
from library.media.source import Source
from library.media.tags import Tags
from library.media.tags.values import date_in
from library.text import clean

BAD_SHEET = "bad_cue_sheet"


def with_chapters(info: MediaInfo, file: Source, beside: list[Beside], code_page: str) -> MediaInfo:
    """A sheet beside the file comes first, since that is the one that people correct."""
    inside = read_inside(file, code_page)
    problems: list[str] = []
    for name, sheet, entries in _sheets(beside, inside.cue_sheet, code_page):
        if isinstance(sheet, Refusal):
            problems.append(sheet_problem(name, sheet))
        elif len(entries) > 1 or len(inside.chapters) < 2:
            chapters, tags = from_entries(sheet, entries), _tags(sheet, entries) | info.tags
            return replace(info, chapters=chapters, tags=tags, sheet_problem=" ".join(problems))
        else:
            reason = "it lists one song, and the file has chapters of its own"
            problems.append(sheet_problem(name, cue_sheets.unusable(reason)))
    # Many encoders mark a whole file as its one chapter.
    chapters = list(inside.chapters) if len(inside.chapters) > 1 else []
    return replace(info, chapters=chapters, sheet_problem=" ".join(problems))


def sheet_problem(name: str, refusal: Refusal) -> str:
    reason = str(refusal).rstrip(".")
    return clean(f"The cue sheet {name} cannot be used: {reason[:1].lower()}{reason[1:]}.")


def _sheets(
    beside: list[Beside], inside: bytes, code_page: str
) -> Iterator[tuple[str, Sheet | Refusal, list[Entry]]]:
    for each in beside:
        yield f"“{each.path.name}”", each.sheet, each.entries
    if inside.strip():
        try:
            sheet = cue_sheets.parse(inside, code_page)
            if len(sheet.files) > 1:
                raise cue_sheets.unusable("it describes several files")
        except Refusal as refusal:
            yield "inside the file", refusal, []
        else:
            yield "inside the file", sheet, sheet.entries


def _tags(sheet: Sheet, entries: list[Entry]) -> Tags:
    album, artist = sheet.names.get("title", ""), sheet.names.get("performer", "")
    disc = sheet.names.get("discnumber", "")
    tags: Tags = {
        "title": album if len(sheet.files) == 1 else "",
        "album": album,
        "artist": artist,
        "album_artist": artist,
        "genre": sheet.names.get("genre", ""),
        "date": date_in(sheet.names.get("date", "")),
        "disc_number": int(disc) if disc.isdecimal() and len(disc) < 4 else 0,
    }
    if len(entries) == 1:  # A disc that was ripped to a file for each song.
        [song] = from_entries(sheet, entries)
        tags |= {"title": song["title"], "artist": song["artist"], "track_number": song["number"]}
    return {name: value for name, value in tags.items() if value}
