"""Matroska's chapters within chapters, such as a work's movements. FFmpeg reads only the top."""

from collections.abc import Iterator
from itertools import islice

from library.media.source import ByteRange

SIGNATURE = b"\x1a\x45\xdf\xa3"
SEGMENT, CLUSTER, CHAPTERS = 0x18538067, 0x1F43B675, 0x1043A770
SEEK_HEAD, SEEK_ID, SEEK_POSITION = 0x114D9B74, 0x53AB, 0x53AC
EDITION, IS_DEFAULT = 0x45B9, 0x45DB
ATOM, START_NS, IS_HIDDEN, IS_ENABLED, DISPLAY, TITLE = 0xB6, 0x91, 0x98, 0x4598, 0x80, 0x85
LONGEST_HEADER_BYTES = 12
LONGEST_TITLE_BYTES = 2000
MOST_ELEMENTS = 2000
DEEPEST = 8


def inner_chapters(file: ByteRange) -> list[tuple[float, bytes]]:
    """Their starts and titles. One that is inside another comes before it."""
    if file.peek(0, len(SIGNATURE)) != SIGNATURE:
        return []
    editions = _all(_chapters(_first(file, SEGMENT)), EDITION)
    edition = max(editions, key=lambda each: _number(each, IS_DEFAULT), default=file.cut(0, 0))
    found = (inner for atom in _all(edition, ATOM) for inner in _within(atom, DEEPEST))
    return list(islice(found, MOST_ELEMENTS))


def _within(atom: ByteRange, depth: int) -> Iterator[tuple[float, bytes]]:
    for inner in _all(atom, ATOM) if depth else ():
        if _number(inner, IS_ENABLED, default=1) and not _number(inner, IS_HIDDEN):
            yield from _within(inner, depth - 1)
            title = _first(_first(inner, DISPLAY), TITLE)
            text = title.peek(0, min(title.size, LONGEST_TITLE_BYTES))
            yield _number(inner, START_NS) / 1e9, text.rstrip(b"\0")


def _chapters(segment: ByteRange) -> ByteRange:
    """They lie before the sound, or else the table of contents there says where."""
    for name, body in _elements(segment):
        if name == CHAPTERS:
            return body
        if name == CLUSTER:
            break
        for _, seek in _elements(body) if name == SEEK_HEAD else ():
            if _number(seek, SEEK_ID) == CHAPTERS:
                position = min(_number(seek, SEEK_POSITION), segment.size)
                return _first(segment.cut(position), CHAPTERS)
    return segment.cut(0, 0)


def _number(parent: ByteRange, name: int, default: int = 0) -> int:
    body = _first(parent, name)
    return int.from_bytes(body.peek(0, min(body.size, 8))) if body.size else default


def _first(parent: ByteRange, name: int) -> ByteRange:
    """Empty if there is none."""
    return next(_all(parent, name), parent.cut(0, 0))


def _all(parent: ByteRange, name: int) -> Iterator[ByteRange]:
    return (body for each, body in _elements(parent) if each == name)


def _elements(parent: ByteRange) -> Iterator[tuple[int, ByteRange]]:
    """A name and a size each tell their own length by their leading zeros."""
    position = 0
    for _ in range(MOST_ELEMENTS):
        if position >= parent.size:
            return
        header = parent.peek(position, LONGEST_HEADER_BYTES).ljust(LONGEST_HEADER_BYTES, b"\0")
        name_bytes = 9 - header[0].bit_length()
        size_bytes = 9 - header[name_bytes].bit_length()
        if name_bytes + size_bytes > LONGEST_HEADER_BYTES:
            return
        size = int.from_bytes(header[name_bytes:][:size_bytes]) % 2 ** (7 * size_bytes)
        start = min(position + name_bytes + size_bytes, parent.size)
        is_open_ended = size == 2 ** (7 * size_bytes) - 1
        position = parent.size if is_open_ended else min(start + size, parent.size)
        yield int.from_bytes(header[:name_bytes]), parent.cut(start, position)
