"""Fingerprint files for tests, taken apart and put together by what docs/sharing.md says."""

import hashlib
import io
import json
import struct
from pathlib import Path

from library.media.limits import MAX_DURATION_S
from search.afp.reader import Reader
from search.exchange import exporting, importing

# Never write this file anew: it stands for those that people have exported. It holds music(41, 12)
# as "Roads", in two chapters, and a film with music(42, 6) and music(43, 6) as its sound tracks.
VERSION_1 = Path(__file__).with_name("version-1.afp")
HEAD_BYTES, TAIL_BYTES = 20, 44


def ignore(share):
    assert 0 <= share <= 1


def exported(tracks):
    file = io.BytesIO()
    exporting.export([tracks], file, ignore)
    return file.getvalue()


def read(data):
    return list(Reader(io.BytesIO(data), MAX_DURATION_S).entries())


def imported(data, collection, user=None):
    """The counts that are not 0."""
    reader = Reader(io.BytesIO(data), MAX_DURATION_S)
    importing.check(reader, ignore)
    counts = importing.import_checked(reader, collection, user, ignore)
    return {name: count for name, count in counts.items() if count}


def sealed(body):
    """With the right checksum, as a stranger who means harm would write it."""
    return body + hashlib.sha256(body).digest() + b"\x89AFP-END"


def taken_apart(data):
    """Tracks as (description, sounds), read with nothing of the product."""
    file, tracks = io.BytesIO(data[HEAD_BYTES:]), []

    def take(shape):
        return struct.unpack(f"<{shape}", file.read(struct.calcsize(f"<{shape}")))

    for _ in range(int.from_bytes(data[-TAIL_BYTES:][:4], "little")):
        length, count = take("IB")
        tracks.append((json.loads(file.read(length)), []))
        for _ in range(count):
            place, samples, peaks, words = take("BIII")
            sound = {
                "place": place,
                "samples": samples,
                "counts": [*take(f"{samples // 8192 + 1}H")],
            }
            sound["peaks"] = [[*take("BHBB")] for _ in range(peaks)]
            tracks[-1][1].append(sound | {"chroma": [*take(f"{words}I")]})
    return tracks


def put_together(tracks, *, version=1, made_ms=1_800_000_000_000, count=None):
    parts = [b"\x89AFP\r\n\x1a\n", struct.pack("<IQ", version, made_ms)]
    for description, sounds in tracks:
        text = description if isinstance(description, bytes) else json.dumps(description).encode()
        parts += [struct.pack("<IB", len(text), len(sounds)), text]
        for sound in sounds:
            counts, peaks, chroma = sound["counts"], sound["peaks"], sound["chroma"]
            claimed = sound.get("claimed_peaks", len(peaks))
            parts.append(
                struct.pack("<BIII", sound["place"], sound["samples"], claimed, len(chroma))
            )
            parts.append(struct.pack(f"<{len(counts)}H", *counts))
            parts += [struct.pack("<BHBB", *peak) for peak in peaks]
            parts.append(struct.pack(f"<{len(chroma)}I", *chroma))
    return sealed(b"".join(parts) + struct.pack("<I", len(tracks) if count is None else count))


def sample():
    return taken_apart(VERSION_1.read_bytes())
