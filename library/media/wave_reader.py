"""The microphone's mono WAV of 16 bits, on which FFmpeg would spend a sixth of a search."""

import wave
from typing import Any

import numpy as np

from library.media.blocks import Block
from library.media.limits import check_format
from library.media.source import ByteRange

LARGEST_BYTES = 2**22
SAMPLE = np.dtype("<i2")


def read(part: ByteRange) -> Block | None:
    """None for any other file, and for one with anything odd about it."""
    if part.size > LARGEST_BYTES or part.peek(8, 8) != b"WAVEfmt ":
        return None
    file: Any = part.cut()
    try:
        with wave.open(file, "rb") as sound:
            channels, width, rate, length, *_ = sound.getparams()
    except (wave.Error, EOFError, RuntimeError):
        return None
    data = file.read(part.size)
    if (channels, width) != (1, SAMPLE.itemsize) or not rate or not 0 < len(data) == length * width:
        return None
    check_format(rate, channels)
    return Block(np.frombuffer(data, SAMPLE)[None] * np.float32(2**-15), rate)
