"""Finding each block of tags in a file, and reading it by itself.

tinytag reads them, but it would run a file's blocks together, so it is handed one at a time. It
has no APE tags and loses the bytes of WAV's, and both are simple lists, so those are read here.
Text whose encoding is not stated keeps its bytes, as `surrogateescape` does.
"""

import io
import re
import struct
from collections.abc import Iterator, Mapping

from library.media.limits import MAX_TAG_BYTES
from library.media.source import ByteRange
from library.media.tags.parsing import Block, read_block

ID3V2_HEADER = re.compile(rb"(?s)ID3[\2-\4]..[\0-\x7f]{4}")
ID3_HEADER_BYTES = 10
EMPTY_ID3V2 = b"ID3\3\0\0\0\0\0\0"
UNSYNCHRONISED, EXTENDED_HEADER = 0x80, 0x40
ID3V1_BYTES = 128
APE_FOOTER = struct.Struct("<8sIIII8x")
APE_NOT_TEXT = 0b110
MOST_PARTS = 1000


def from_mapping(metadata: Mapping[str, str]) -> Block:
    return {key.lower(): [value] for key, value in metadata.items()}


def native(part: ByteRange) -> Block:
    """The format's own tags: Vorbis comments, MP4's or ASF's."""
    start = part.peek(0, 8)
    is_known = start.startswith((b"fLaC", b"OggS", b"\x30\x26\xb2\x75")) or start[4:] == b"ftyp"
    return read_block(part) if is_known else {}


def id3v2(file: ByteRange) -> Iterator[Block | None]:
    """The tags at the start. None stands for one that tinytag would misread."""
    for _ in range(MOST_PARTS):
        if not ID3V2_HEADER.fullmatch(header := file.peek(0, ID3_HEADER_BYTES)):
            return
        size = ID3_HEADER_BYTES + _seven_bits_each(header[6:])
        body = file.peek(ID3_HEADER_BYTES, min(size, MAX_TAG_BYTES) - ID3_HEADER_BYTES)
        if header[3] < 4 and header[5] & UNSYNCHRONISED:  # Both readers get this wrong.
            header = header[:5] + bytes([header[5] ^ UNSYNCHRONISED]) + header[6:]
            body = body.replace(b"\xff\0", b"\xff")
        # Zeros after it, so that nothing at its end is taken for ID3v1.
        tag = _in_memory(header + body + bytes(ID3V1_BYTES))
        yield read_block(tag) if _is_plain(tag) else None
        has_footer = header[3] == 4 and header[5] & 0x10
        file = file.cut(size + (ID3_HEADER_BYTES if has_footer else 0))


def _is_plain(tag: ByteRange) -> bool:
    """Whether no frame is compressed, unsynchronised or of a wrongly stated size."""
    version, _, flags = tag.peek(3, 3)
    position = ID3_HEADER_BYTES
    for _ in range(MOST_PARTS if version > 2 else 0):
        header = tag.peek(position, ID3_HEADER_BYTES)
        if len(header) < ID3_HEADER_BYTES or not any(header):
            break
        if not header[:4].isalnum() or (header[9] and header.startswith(b"T")):
            return False
        size = _seven_bits_each(header[4:8]) if version == 4 else int.from_bytes(header[4:8])
        position += ID3_HEADER_BYTES + size
    return not flags & (UNSYNCHRONISED | EXTENDED_HEADER)


def _seven_bits_each(data: bytes) -> int:
    return data[0] << 21 | data[1] << 14 | data[2] << 7 | data[3]


def id3v1(file: ByteRange) -> Block:
    if not _has_id3v1(file):
        return {}
    tag = file.peek(file.size - ID3V1_BYTES, ID3V1_BYTES)
    block = read_block(_in_memory(EMPTY_ID3V2 + tag))
    if not tag[-1] and not tag[93:97].strip(b"\0 "):
        block.pop("genre", None)  # Zero means "Blues", but here only that nothing was filled in.
    # What follows a field's first zero is left over from an earlier name.
    return {key: [value.partition("\0")[0] for value in values] for key, values in block.items()}


def _has_id3v1(file: ByteRange) -> bool:
    end = file.peek(max(file.size - ID3V1_BYTES - 3, 0), 8)
    return file.size > ID3V1_BYTES + 3 and end[3:6] == b"TAG" and end != b"APETAGEX"


def ape(file: ByteRange) -> Block:
    end = file.size - (ID3V1_BYTES if _has_id3v1(file) else 0)
    if end < APE_FOOTER.size:
        return {}
    mark, _, size, count, _ = APE_FOOTER.unpack(file.peek(end - APE_FOOTER.size, APE_FOOTER.size))
    if mark != b"APETAGEX" or size > min(end, MAX_TAG_BYTES):
        return {}
    data, position = file.peek(end - size, size), 0
    block: Block = {}
    for _ in range(min(count, MOST_PARTS)):
        if (key_end := data.find(b"\0", position + 8)) < 0:
            break
        length, flags = struct.unpack_from("<II", data, position)
        if not flags & APE_NOT_TEXT:
            text = _text(data[key_end + 1 : key_end + 1 + length])
            block[_text(data[position + 8 : key_end]).lower()] = text.split("\0")
        position = key_end + 1 + length
    return block


def chunks(part: ByteRange) -> tuple[list[Block | None], Block]:
    """The ID3v2 tags inside a WAV or AIFF file, and its INFO lists."""
    tags: list[Block | None] = []
    info: Block = {}
    if (kind := part.peek(0, 4)) in (b"RIFF", b"FORM"):
        for name, chunk in _chunks(part.cut(12), "<I" if kind == b"RIFF" else ">I"):
            if name.lower() == b"id3 ":
                tags += id3v2(chunk)
            elif name == b"LIST" and chunk.peek(0, 4) == b"INFO" and chunk.size <= MAX_TAG_BYTES:
                for key, value in _chunks(chunk.cut(4), "<I"):
                    text = _text(value.peek(0, value.size).partition(b"\0")[0])
                    info.setdefault(_text(key).lower(), []).append(text)
    return tags, info


def _chunks(span: ByteRange, size_format: str) -> Iterator[tuple[bytes, ByteRange]]:
    for _ in range(MOST_PARTS):
        if len(header := span.peek(0, 8)) < 8:
            return
        [size] = struct.unpack(size_format, header[4:])
        yield header[:4], span.cut(8, min(8 + size, span.size))
        span = span.cut(8 + size + size % 2)


def _in_memory(data: bytes) -> ByteRange:
    return ByteRange(io.BytesIO(data), 0, len(data))


def _text(data: bytes) -> str:
    return data.decode(errors="surrogateescape")
