"""Cutting an MPEG broadcast where its sound moves to another codec or another stream.

FFmpeg goes on with the streams and codecs that it met first, so each piece between two changes is
opened as a file of its own. A transport stream's tables announce each change. In a program stream
it shows in the packets' ids.
"""

import re
import zlib
from collections import deque
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice, pairwise

from library.media.source import ByteRange

PACKET_BYTES, HEADER_BYTES = 188, 4
SCAN_BYTES = 4 * 2**20
LONGEST_TABLE_REACH = 2**16  # a long table's packets lie between those of the picture
# A packet that starts a table, with or without stuffing. Packets are not counted off from the
# file's start, because recorders drop bytes and some put a time before each packet.
TABLE_START = re.compile(
    rb"(?s)\x47[\x40-\x5f].(?:[\x10-\x1f]|[\x30-\x3f].\0\xff{0,180})\0(?=[\0\2][\xb0-\xb3])"
)
PROGRAMME_LIST = 0
REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
SOUND_TYPES = {0x03, 0x04, 0x0F, 0x11, 0x1C, *range(0x80, 0x86), 0x87, 0x8A, 0xA1, 0xA2}
# DVB gives other codecs one type, and tells them apart by these descriptors.
PRIVATE_TYPE, CODEC_DESCRIPTORS = 0x06, {0x05, 0x6A, 0x7A, 0x7B, 0x7C, 0x7F}

Sounds = frozenset[tuple[int, int, bytes]]  # each one's stream id, type and descriptors

PACK_START = b"\0\0\1\xba"
# The id of MPEG sound, or the start of a private packet, whose data begins with its id.
SOUND_PACKET = re.compile(
    rb"""(?sx) \0\0\x01 (?: ([\xc0-\xdf]) | \xbd.. (?: [\x80-\xbf].(.)
    | \xff{0,16} (?:[\x40-\x7f].)? (?:\x0f|[\x20-\x2f].{4}|[\x30-\x3f].{9}) ) )"""
)
PRIVATE_SOUND_IDS = {*range(0x80, 0x90), *range(0xA0, 0xA8)}  # AC-3, DTS and PCM
FLV_HEADER_BYTES = 11
PACKETS_COMPARED, FEWEST_PACKETS = 16, 4


def pieces(file: ByteRange, format_name: str) -> Iterator[ByteRange]:
    """Most broadcasts are one piece."""
    cuts = _announced_changes(file) if format_name == "mpegts" else _changes_of_id(file)
    # All are found first: in mid-file, a long search for the next would look like a hung decoder.
    for start, end in pairwise([0, *cuts, file.size]):
        if end > start:
            yield file.cut(start, end)


def last_flv_stamp_s(file: ByteRange) -> float:
    """A live recording's header does not know its length, but its last tag has a time."""
    size = int.from_bytes(file.peek(max(file.size - 4, 0), 4))
    tag = file.peek(max(file.size - 4 - size, 0), FLV_HEADER_BYTES)
    is_whole = int.from_bytes(tag[1:4]) + FLV_HEADER_BYTES == size
    return int.from_bytes(tag[7:8] + tag[4:7]) / 1000 if is_whole else 0


def _changes_of_id(file: ByteRange) -> Iterator[int]:
    """Where the packets before and the packets after have no stream in common."""
    before: deque[int] = deque(maxlen=PACKETS_COMPARED)
    packets = _sound_packets(file)
    after = deque(islice(packets, PACKETS_COMPARED))
    while len(after) >= FEWEST_PACKETS:
        position, stream_id = after[0]
        if len(before) >= FEWEST_PACKETS and not any(each in before for _, each in after):
            yield position
        before.append(stream_id)
        after.popleft()
        after.extend(islice(packets, 1))


def _sound_packets(file: ByteRange) -> Iterator[tuple[int, int]]:
    """Where each one's pack starts, and its stream's id."""
    for start in range(0, file.size, SCAN_BYTES):
        data = file.peek(start, SCAN_BYTES + LONGEST_TABLE_REACH)
        for found in SOUND_PACKET.finditer(data):
            at = found.end() + (found[2][0] if found[2] else 0)
            stream_id = int.from_bytes(found[1] or data[at : at + 1])
            if found.start() < SCAN_BYTES and (found[1] or stream_id in PRIVATE_SOUND_IDS):
                pack = data.rfind(PACK_START, 0, found.start())
                yield start + (found.start() if pack < 0 else pack), stream_id


def _announced_changes(file: ByteRange) -> Iterator[int]:
    listed, listed_at = b"", 0
    sounds: dict[bytes, Sounds] = {}
    for position, table in _tables(file):
        if table[0] == PROGRAMME_LIST:
            has_changed = listed not in (b"", table[8:-4])
            listed, listed_at = table[8:-4], position
        elif now := _sounds(table):
            has_changed = sounds.setdefault(table[3:5], now) != now
            if position - listed_at <= 2 * PACKET_BYTES:
                position = listed_at  # The piece opens sooner with its list of programmes.
        else:
            continue
        if has_changed:
            yield position
            sounds = {} if table[0] == PROGRAMME_LIST else {table[3:5]: _sounds(table)}


def _tables(file: ByteRange) -> Iterator[tuple[int, bytes]]:
    for start in range(0, file.size, SCAN_BYTES):
        data = file.peek(start, SCAN_BYTES + LONGEST_TABLE_REACH)
        for found in TABLE_START.finditer(data, 0, SCAN_BYTES + PACKET_BYTES):
            if found.start() < SCAN_BYTES and _is_in_force(table := _table(data, found)):
                yield start + found.start(), table


def _table(data: bytes, found: re.Match[bytes]) -> bytes:
    at = found.start()
    table = data[found.end() : at + PACKET_BYTES]
    length = 3 + (int.from_bytes(table[1:3]) & 0x3FF)
    header = bytearray(data[at : at + HEADER_BYTES])
    while len(table) < length:
        # The same stream's next packet starts nothing, and counts on.
        header[1], header[3] = header[1] & 0x1F, 0x10 | (header[3] + 1) & 0x0F
        if (at := data.find(header, at + PACKET_BYTES, at + LONGEST_TABLE_REACH)) < 0:
            return b""
        table += data[at + HEADER_BYTES : at + PACKET_BYTES]
    return table[:length]


def _is_in_force(table: bytes) -> bool:
    """MPEG's checksum is zlib's, with the bits the other way round."""
    is_whole = len(table) > 12 and zlib.crc32(table.translate(REVERSED_BITS)) == 0xFFFFFFFF
    return is_whole and bool(table[5] & 1) and not table[6]  # current, and its first section


@lru_cache(maxsize=64)
def _sounds(table: bytes) -> Sounds:
    sounds = set()
    at = 12 + (int.from_bytes(table[10:12]) & 0xFFF)
    while at + 5 <= len(table) - 4:
        kind, stream_id = table[at], int.from_bytes(table[at + 1 : at + 3]) & 0x1FFF
        end = at + 5 + (int.from_bytes(table[at + 3 : at + 5]) & 0xFFF)
        codec = bytes(tag for tag in _descriptors(table[at + 5 : end]) if tag in CODEC_DESCRIPTORS)
        if kind in SOUND_TYPES or (kind == PRIVATE_TYPE and codec):
            sounds.add((stream_id, kind, codec))
        at = end
    return frozenset(sounds)


def _descriptors(data: bytes) -> Iterator[int]:
    while len(data) >= 2:
        yield data[0]
        data = data[2 + data[1] :]
