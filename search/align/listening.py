"""Two aligned recordings, one in each ear.

A browser cannot keep two players within a millisecond of each other. So it is given one stereo
file, whose bytes are put together from two mono previews as it asks for them.
"""

import io
import struct
from collections.abc import Callable
from contextlib import suppress
from typing import IO

import numpy as np

from library.errors import Refusal
from library.media.decode import decode

RATE = 16_000
SAMPLE = np.dtype("<i2")
FRAME_BYTES = 2 * SAMPLE.itemsize
HEADER = struct.Struct("<4sI4s4sIHHIIHH4sI")
MOST_FRAMES = (2**32 - 1 - HEADER.size) // FRAME_BYTES  # that a WAV file can hold: 18 hours


def preview_name(number: int) -> str:
    return f"preview {number}"


def write_preview(aligned: IO[bytes], preview: IO[bytes], tick: Callable[[], None]) -> None:
    """Bare mono samples."""
    with suppress(Refusal):  # A file that ends before the reference begins has none.
        for block in decode(aligned, RATE):
            tick()
            preview.write((block.clip(-1, 1) * np.iinfo(SAMPLE).max).astype(SAMPLE).tobytes())


class StereoWave(io.RawIOBase):
    """Reads as a WAV file. It closes the previews."""

    def __init__(self, left: IO[bytes], right: IO[bytes]) -> None:
        self._sides, self._position = (left, right), 0
        frames = max(side.seek(0, io.SEEK_END) for side in self._sides) // SAMPLE.itemsize
        data_bytes = min(frames, MOST_FRAMES) * FRAME_BYTES
        self._size = HEADER.size + data_bytes
        self._header = HEADER.pack(
            *(b"RIFF", self._size - 8, b"WAVE"),
            *(b"fmt ", 16, 1, 2, RATE, RATE * FRAME_BYTES, FRAME_BYTES, 8 * SAMPLE.itemsize),
            *(b"data", data_bytes),
        )

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def read(self, size: int = -1) -> bytes:
        start = self._position
        stop = self._size if size < 0 else max(min(start + size, self._size), start)
        first, last = (max(each - HEADER.size, 0) for each in (start, stop))
        first_frame, skipped = divmod(first, FRAME_BYTES)
        frames = np.zeros((last // FRAME_BYTES + 1 - first_frame, 2), SAMPLE)
        for channel, side in enumerate(self._sides):
            side.seek(first_frame * SAMPLE.itemsize)
            samples = np.frombuffer(side.read(len(frames) * SAMPLE.itemsize), SAMPLE)
            frames[: len(samples), channel] = samples
        self._position = stop
        return self._header[start:stop] + frames.tobytes()[skipped:][: last - first]

    def close(self) -> None:
        super().close()
        for side in self._sides:
            side.close()
