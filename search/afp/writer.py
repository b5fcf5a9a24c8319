"""Writing a fingerprint file, a track at a time."""

import hashlib
import io
import json
import math
import time
from typing import IO

import numpy as np

from search.afp import layout, reader
from search.afp.layout import Entry
from search.engine.types import Sound


class Writer:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._digest = file, hashlib.sha256()
        self.count = 0
        self._write(layout.HEAD.pack(layout.MAGIC, layout.VERSION, time.time_ns() // 10**6))

    def add(self, entry: Entry) -> None:
        """Raises `Refusal`, and writes nothing, for a track that would get the file refused."""
        said = {name: value for name, value in entry.description.items() if value}
        text = json.dumps(said, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")
        head = layout.TRACK_HEAD.pack(len(text), len(entry.sounds))
        data = b"".join([head, text, *map(_packed, entry.sounds)])
        reader.read_entry(io.BytesIO(data), len(data), max_duration_s=math.inf)
        self._write(data)
        self.count += 1

    def finish(self) -> None:
        self._write(layout.COUNT.pack(self.count))
        self._file.write(layout.SEAL.pack(self._digest.digest(), layout.END_MAGIC))

    def _write(self, data: bytes) -> None:
        self._digest.update(data)
        self._file.write(data)


def _packed(sound: Sound) -> bytes:
    samples = round(sound.duration_s * layout.SAMPLE_RATE)
    head = layout.SOUND_HEAD.pack(sound.sound_track, samples, len(sound.peaks), len(sound.chroma))
    spans = sound.peaks["tick"] // layout.SPAN_TICKS
    arrays = (
        np.bincount(spans, minlength=layout.spans_in(samples)).astype(layout.SPAN_PEAKS),
        sound.peaks.astype(layout.PACKED_PEAK),  # which keeps the low byte of each tick
        sound.chroma.astype(layout.CHROMA_WORD),
    )
    return head + b"".join(array.tobytes() for array in arrays)
