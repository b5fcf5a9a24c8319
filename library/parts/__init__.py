"""The parts of a file: songs from a cue sheet, or chapters."""

from collections.abc import Iterator
from dataclasses import replace

from django.conf import settings
from django.utils import timezone

from library.errors import Refusal
from library.media import cue_sheets
from library.media.chapters import Chapter, from_entries, read_inside
from library.media.cue_sheets import Entry, Sheet
from library.media.limits import MAX_DURATION_S
from library.media.probe import MediaInfo
from library.media.source import Source
from library.media.tags import Tags
from library.media.tags.values import date_in
from library.models import Track
from library.parts.sheets import Beside
from library.text import clean

BAD_SHEET = "bad_cue_sheet"
FIELDS = ("chapters", "sound_format", "warnings")


def with_chapters(info: MediaInfo, file: Source, beside: list[Beside]) -> MediaInfo:
    """A sheet beside the file comes first, since that is the one that people correct."""
    inside = read_inside(file, settings.LEGACY_CODE_PAGE)
    problems: list[str] = []
    for name, sheet, entries in _sheets(beside, inside.cue_sheet):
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


def take(track: Track, info: MediaInfo) -> None:
    """Set the track's `FIELDS`, unsaved, once its true length is known."""
    track.sound_format = info.sound_format
    chapters = [each for each in info.chapters if each["start"] < (track.duration_s or 0)]
    # Imported ones may be from a cue sheet that did not come along with the file.
    if (chapters or not track.imported_id) and not track.chapters_edited:
        track.chapters = chapters
    problem = info.sheet_problem
    if late := len(info.chapters) - len(chapters):
        problem += (
            f" The sound ends before {late} of its {len(info.chapters)} listed parts would start."
            " The file is cut short, or the list belongs to another."
        )
    track.warn(BAD_SHEET, problem.strip())


def _sheets(
    beside: list[Beside], inside: bytes
) -> Iterator[tuple[str, Sheet | Refusal, list[Entry]]]:
    for each in beside:
        yield f"“{each.path.name}”", each.sheet, each.entries
    if inside.strip():
        try:
            sheet = cue_sheets.parse(inside, settings.LEGACY_CODE_PAGE)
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


def edit(track: Track, chapters: list[Chapter] | None) -> list[str]:
    """Unsaved. Returns the names of the fields to save. None brings back the file's own."""
    if chapters is None:
        track.chapters_edited, track.details_due_at = False, timezone.now()
        return ["chapters_edited", "details_due_at"]
    if chapters == track.chapters:  # A client may send back all that it was given.
        return []
    length_s = track.duration_s or MAX_DURATION_S
    if not all(0 <= each["start"] < length_s for each in chapters):
        raise Refusal("bad_chapters", "Each chapter must start within the track.")
    track.chapters, track.chapters_edited = chapters, True
    return ["chapters", "chapters_edited"]
