"""The chapters that a file itself holds: a cue sheet in its tags, or its container's own list."""

import html
import re
import struct
from collections.abc import Iterator
from typing import NamedTuple, TypedDict

from av.container import InputContainer

from library.media import matroska
from library.media.clock import origin_s
from library.media.code_pages import guess_code_page
from library.media.container import MATROSKA, MP4, find_parts, open_container, try_open
from library.media.cue_sheets import Entry, Sheet
from library.media.limits import MAX_TAG_CHARACTERS
from library.media.source import ByteRange, Source, open_source
from library.text import clean

MOST_CHAPTERS = 2000
MOST_FLAC_BLOCKS = 100
FLAC_CUE_SHEET, FLAC_LAST_BLOCK, FLAC_DATA_TRACK = 5, 0x80, 0x80
FLAC_FIRST_TRACK_AT = 396
FLAC_TRACK = struct.Struct(">QB12xB13xB")  # first sample, number, flags, count of indexes
FLAC_INDEX = struct.Struct(">QB3x")  # samples into the track, number
OVERDRIVE_MARKER = re.compile(rb"(?is)<Marker>(.{0,2000}?)</Marker>")
OVERDRIVE_NAME = re.compile(rb"(?is)<Name>(.*)</Name>")
OVERDRIVE_TIME = re.compile(rb"(?i)<Time>\s*(?:(\d{1,3}):)?(\d{1,5}):(\d\d?(?:\.\d+)?)\s*</Time>")


class Chapter(TypedDict):
    """It lasts until the next one starts."""

    number: int
    title: str
    artist: str
    start: float


class Inside(NamedTuple):
    cue_sheet: bytes = b""
    chapters: tuple[Chapter, ...] = ()


def chapter(number: int, title: str, artist: str, start_s: float) -> Chapter:
    title, artist = (clean(text, MAX_TAG_CHARACTERS) for text in (title, artist))
    return {"number": number, "title": title, "artist": artist, "start": round(start_s, 3)}


def from_entries(sheet: Sheet, entries: list[Entry]) -> list[Chapter]:
    everyone = sheet.names.get("performer", "")
    return [
        chapter(
            entry.number,
            entry.names.get("title", ""),
            entry.names.get("performer") or everyone,
            entry.start_s or 0,
        )
        for entry in entries[:MOST_CHAPTERS]
    ]


def read_inside(source: Source, code_page: str = "") -> Inside:
    with open_source(source) as file:
        part = find_parts(file)[0]
        # An MP3's chapters are in the ID3 tag that `find_parts` leaves out.
        container = (try_open(file) if file.peek(0, 3) == b"ID3" else None) or open_container(part)
        if container is None:
            return Inside()
        with container:
            # Ogg keeps tags on the stream.
            found = [*(sound.metadata for sound in container.streams.audio[:1]), container.metadata]
            tags = {key.lower(): _bytes(value) for each in found for key, value in each.items()}
            marks = _flac_marks(part, container, tags) or _container_marks(part, container)
    if len(marks) < 2:
        marks = _overdrive_marks(tags.get("overdrive mediamarkers", b"")) or marks
    page = guess_code_page(b"\n".join(text for mark in marks for text in mark[1:]), code_page)
    by_start = {start_s: names for start_s, *names in reversed(marks)}
    chapters = (
        chapter(number, title.decode(page, "replace"), artist.decode(page, "replace"), start_s)
        for number, (start_s, (title, artist)) in enumerate(sorted(by_start.items()), 1)
    )
    return Inside(tags.get("cuesheet", b""), tuple(chapters))


Mark = tuple[float, bytes, bytes]  # start, title, artist


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _container_marks(part: ByteRange, container: InputContainer) -> list[Mark]:
    marks = []
    # Elsewhere, chapters already count from the first sound.
    zero_s = origin_s(container) if container.format.name in (MATROSKA, MP4) else 0
    for each in container.chapters()[:MOST_CHAPTERS]:
        tags = {key.lower(): _bytes(value) for key, value in each["metadata"].items()}
        start_s = float(each["start"] * (each["time_base"] or 0)) - zero_s
        artist = tags.get("artist") or tags.get("performer", b"")
        marks.append((max(start_s, 0), tags.get("title", b""), artist))
    inner = []
    for start_s, title in matroska.inner_chapters(part) if marks else ():
        start_s = max(start_s - zero_s, 0)
        _, _, artist = max((mark for mark in marks if mark[0] <= start_s), default=marks[0])
        inner.append((start_s, title, artist))
    return [*inner, *marks][:MOST_CHAPTERS]  # Of two that start together, the first names the part.


def _overdrive_marks(text: bytes) -> list[Mark]:
    """A library's audiobooks list chapters as XML, which is often too ill-formed for a parser."""
    marks = []
    for marker in OVERDRIVE_MARKER.findall(text)[:MOST_CHAPTERS]:
        if time := OVERDRIVE_TIME.search(marker):
            hours, minutes, seconds = (float(part or 0) for part in time.groups())
            name = b"".join(OVERDRIVE_NAME.findall(marker)).decode(errors="surrogateescape")
            marks.append((3600 * hours + 60 * minutes + seconds, _bytes(html.unescape(name)), b""))
    return marks


def _flac_marks(part: ByteRange, container: InputContainer, tags: dict[str, bytes]) -> list[Mark]:
    """FFmpeg reads this block too, but starts songs at their pregaps and names them by ISRC."""
    if part.peek(0, 4) != b"fLaC" or not container.streams.audio:
        return []
    rate = container.streams.audio[0].sample_rate or 1
    return [
        (
            sample / rate,
            tags.get(f"cue_track{number:02}_title", b""),
            tags.get(f"cue_track{number:02}_performer", b""),
        )
        for number, sample in _flac_tracks(_flac_block(part, FLAC_CUE_SHEET))
    ]


def _flac_block(part: ByteRange, kind: int) -> bytes:
    position = len(b"fLaC")
    for _ in range(MOST_FLAC_BLOCKS):
        header = part.peek(position, 4).ljust(4, b"\xff")
        size = int.from_bytes(header[1:])
        if header[0] & ~FLAC_LAST_BLOCK == kind:
            return part.peek(position + 4, size)
        if header[0] & FLAC_LAST_BLOCK:
            break
        position += 4 + size
    return b""


def _flac_tracks(block: bytes) -> Iterator[tuple[int, int]]:
    position = FLAC_FIRST_TRACK_AT
    for _ in range(MOST_CHAPTERS):
        if position + FLAC_TRACK.size > len(block):
            return
        first_sample, number, flags, count = FLAC_TRACK.unpack_from(block, position)
        position += FLAC_TRACK.size + count * FLAC_INDEX.size
        if position <= len(block) and not flags & FLAC_DATA_TRACK:
            indexes = FLAC_INDEX.iter_unpack(block[position - count * FLAC_INDEX.size : position])
            yield from ((number, first_sample + into) for into, index in indexes if index == 1)
