"""The time that a broadcast WAV gives for its first sample, in its `bext` chunk (EBU Tech 3285)."""

import re
import struct
from datetime import datetime, timedelta
from typing import IO

CHUNK_HEADER = struct.Struct("<4sI")
RATE = struct.Struct("<4xI")  # in the `fmt ` chunk
# After three texts come the date, the time, and the number of samples since midnight.
BEXT = struct.Struct("<320x10s8sQ")
MOST_CHUNKS = 50
DAY_S = 86400
# Further from the time of day than this, the count of samples is some other timecode.
SAME_TIME_S = 2


def read_stamp(file: IO[bytes]) -> datetime | None:
    """On the recorder's clock, in no known zone. None for any other file."""
    chunks = _first_bytes_of_chunks(file)
    try:
        (rate,) = RATE.unpack_from(chunks[b"fmt "])
        day_text, time_text, samples = BEXT.unpack_from(chunks[b"bext"])
        year, month, day = map(int, re.findall(rb"\d+", day_text))
        midnight, counted_s = datetime(year, month, day), samples / rate
    except (KeyError, ValueError, OverflowError, ZeroDivisionError, struct.error):
        return None
    clock = re.fullmatch(rb"([01]\d|2[0-3]).([0-5]\d).([0-5]\d)", time_text)
    if not clock and not samples:
        return None
    stated_s = int(clock[1]) * 3600 + int(clock[2]) * 60 + int(clock[3]) if clock else 0
    is_counted = counted_s < DAY_S and (not stated_s or abs(counted_s - stated_s) <= SAME_TIME_S)
    return midnight + timedelta(seconds=round(counted_s if is_counted else stated_s, 3))


def _first_bytes_of_chunks(file: IO[bytes]) -> dict[bytes, bytes]:
    file.seek(0)
    head, at = file.read(12), 12
    if head[:4] not in (b"RIFF", b"RF64", b"BW64") or head[8:] != b"WAVE":
        return {}
    chunks = {}
    for _ in range(MOST_CHUNKS):
        file.seek(at)
        if len(header := file.read(CHUNK_HEADER.size)) < CHUNK_HEADER.size:
            break
        name, size = CHUNK_HEADER.unpack(header)
        chunks[name] = file.read(min(size, BEXT.size))
        at += CHUNK_HEADER.size + size + size % 2
    return chunks
