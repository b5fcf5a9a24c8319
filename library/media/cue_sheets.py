"""Cue sheets as rippers, players and people write them, which is seldom as the format says."""

import codecs
import re
from dataclasses import dataclass, field
from itertools import pairwise

from library.errors import Refusal
from library.media.code_pages import guess_code_page
from library.media.limits import MAX_TAG_CHARACTERS
from library.text import clean

MAX_SHEET_BYTES = 2**20
FRAMES_PER_S = 75
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
LINE_END = re.compile(r"[\r\n\u2028\u2029]\n?")
COMMAND = re.compile(r"(?i)(?:REM\s+(?=DATE|GENRE|DISCNUMBER|RECORDED_BY))?([a-z_]+)\b\s*(.*)")
FILE_TYPE = re.compile(
    r"""(?i)(?:\s+|(?<=["”]))(WAVE?|MP[34]|AIFF?|FLAC|OGG|OPUS|AAC|M4A|APE|BINARY|MOTOROLA)$"""
)
QUOTED = re.compile(r"""["“„](.*)["”“][^"]*|'(.*)'|"(.*)""")
# Minutes, seconds and frames. People also write hours, leave the frames out or give a fraction.
INDEX = re.compile(
    r"""(?P<index>\d{1,3}) \s+ (?:(?P<hours>\d{1,3}):(?=\d+:\d+[:.,]\d))?
    (?P<minutes>\d{1,5}) : (?P<seconds>[0-5]?\d)
    (?: :(?P<frames>\d\d?) | [.,](?P<fraction>\d{1,9}) )? (?:\s.*|;.*)?""",
    re.VERBOSE,
)
NAMES = {"TITLE", "PERFORMER", "DATE", "GENRE", "DISCNUMBER", "RECORDED_BY"}
HOUR_S = 3600


@dataclass
class Entry:
    number: int
    line: int
    is_audio: bool = True
    file: str = ""
    start_s: float | None = None
    clock_s: int | None = None  # the start, if its three numbers are hours, minutes and seconds
    is_pregap: bool = False  # only INDEX 00 has been seen
    names: dict[str, str] = field(default_factory=dict)


@dataclass
class Sheet:
    names: dict[str, str] = field(default_factory=dict)  # by their commands, in lower case
    entries: list[Entry] = field(default_factory=list)

    @property
    def files(self) -> list[str]:
        return list(dict.fromkeys(entry.file for entry in self.entries))


def parse(data: bytes, code_page: str = "") -> Sheet:
    """Raises `Refusal` for a sheet that cannot be used. `code_page` settles a doubtful guess."""
    if len(data) > MAX_SHEET_BYTES:
        raise unusable("it is far too large for a cue sheet")
    sheet, file, names_sources = Sheet(), "", False
    for line, text in enumerate(LINE_END.split(_decoded(data, code_page)), 1):
        if not (found := COMMAND.fullmatch(clean(text.replace("\ufeff", "")))):
            continue
        command, rest = found[1].upper(), found[2]
        if command == "FILE":
            # A DJ program names the recording, and then within each track the song that it played.
            if file and len(sheet.entries) == 1 and sheet.entries[0].start_s is None:
                names_sources = True
            if not names_sources:
                file = _unquoted(FILE_TYPE.sub("", rest))
        elif command == "TRACK" and (number := re.match(r"\d{1,4}\b", rest)):
            is_data = re.search(r"(?i)MODE|CDI", rest)
            sheet.entries.append(Entry(int(number[0]), line, is_audio=not is_data))
        elif command == "INDEX" and sheet.entries:
            _place(sheet.entries[-1], file, rest, line)
        elif command in NAMES:
            owner = sheet.entries[-1] if sheet.entries else sheet
            owner.names[command.lower()] = clean(_unquoted(rest), MAX_TAG_CHARACTERS)
    sheet.entries = [entry for entry in sheet.entries if entry.is_audio]
    if sheet.names.get("recorded_by", "").lower().startswith("rekordbox"):
        sheet.entries = _as_rekordbox_means_them(sheet.entries)
    _check(sheet)
    return sheet


def unusable(reason: str) -> Refusal:
    return Refusal("bad_cue_sheet", reason)


def _decoded(data: bytes, code_page: str) -> str:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    if b"T\0R\0A\0C\0K" in data.upper():
        is_big_endian = data[::2].count(0) > data[1::2].count(0)
        return data.decode("utf-16-be" if is_big_endian else "utf-16-le", "replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    return data.decode(guess_code_page(data, code_page), "replace")


def _unquoted(text: str) -> str:
    """Rippers do not escape the quotes inside a title, so the outermost pair counts."""
    found = QUOTED.fullmatch(text)
    return found[found.lastindex or 0].replace('\\"', '"') if found else text


def _place(entry: Entry, file: str, text: str, line: int) -> None:
    """A song starts at INDEX 01. Its pregap, INDEX 00, may lie in the file before."""
    if not (found := INDEX.fullmatch(text)):
        raise unusable(f"line {line} has “{text[:40]}” where a time such as “01 03:25:00” belongs")
    index, hours, minutes, seconds, frames = (
        int(found[name] or 0) for name in ("index", "hours", "minutes", "seconds", "frames")
    )
    if entry.start_s is None or (entry.is_pregap and index):
        # Some programs count hundredths, which must not run over into the next second.
        fraction = min(frames / FRAMES_PER_S, 0.99) + float(f"0.{found['fraction'] or 0}")
        entry.start_s = HOUR_S * hours + 60 * minutes + seconds + fraction
        is_clock = found["frames"] and not found["hours"] and frames < 60
        entry.clock_s = HOUR_S * minutes + 60 * seconds + frames if is_clock else None
        entry.file, entry.line, entry.is_pregap = file, line, index == 0


def _as_rekordbox_means_them(entries: list[Entry]) -> list[Entry]:
    """It writes hours, minutes and seconds, and two decks may start in the same second."""
    starts_s = [entry.clock_s for entry in entries if entry.clock_s is not None]
    # A sheet that someone has converted to frames would seem to have songs of hours.
    if len(starts_s) < len(entries) or any(b - a >= HOUR_S for a, b in pairwise(starts_s)):
        return entries
    by_start = dict(zip(starts_s, entries, strict=True))
    for start_s, entry in by_start.items():
        entry.start_s = start_s
    return [by_start[start_s] for start_s in sorted(by_start)]


def _check(sheet: Sheet) -> None:
    if not sheet.entries:
        raise unusable("it lists no audio tracks")
    latest_s: dict[str, float] = {}
    for entry in sheet.entries:
        if entry.start_s is None:
            raise unusable(f"track {entry.number}, at line {entry.line}, has no INDEX")
        if entry.start_s <= latest_s.get(entry.file, -1):
            raise unusable(
                f"track {entry.number}, at line {entry.line}, starts no later than the one before"
            )
        latest_s[entry.file] = entry.start_s
