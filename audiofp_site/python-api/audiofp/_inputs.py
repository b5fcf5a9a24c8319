"""Paths, bytes, open files and arrays, as the files that the site's code reads."""

import io
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeAlias

from audiofp._errors import Error
from library.errors import Refusal
from library.media.source import Source

Audio: TypeAlias = (
    str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes] | tuple[Any, float]
)

IN_MEMORY_BYTES = 2**26
KINDS = "Give a path, bytes, a file that is open in binary mode, or (samples, rate)."


class Opened(NamedTuple):
    name: str
    source: Source


@contextmanager
def as_errors() -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise Error(refusal.code, refusal.message) from refusal.__cause__


def name_of(audio: object) -> str:
    if isinstance(audio, str | os.PathLike):
        return os.fsdecode(audio)
    if isinstance(name := getattr(audio, "name", None), str):
        return name
    return "samples.wav" if isinstance(audio, tuple) else "audio"


def is_one(audio: object) -> bool:
    """As opposed to a list of them."""
    is_pair = isinstance(audio, tuple) and len(audio) == 2 and any(map(_is_number, audio))
    is_plain = isinstance(audio, str | os.PathLike | bytes | bytearray | memoryview)
    return is_pair or is_plain or hasattr(audio, "read")


def _is_number(value: object) -> bool:
    return hasattr(value, "__float__") and not getattr(value, "ndim", 0)


@contextmanager
def opened(audio: Any) -> Iterator[Opened]:
    """An open file is read from its start, and is left open."""
    name = name_of(audio)
    if not is_one(audio) or isinstance(audio, io.TextIOBase):
        raise Refusal("invalid", f"A {type(audio).__name__} is not audio. {KINDS}")
    if getattr(audio, "closed", False):
        raise Refusal("unreadable", "The file cannot be read: it is closed.")
    if isinstance(audio, str | os.PathLike):
        yield Opened(name, Path(os.path.expanduser(name)))  # noqa: PTH111 (Path's can raise)
    elif isinstance(audio, bytes | bytearray | memoryview):
        yield Opened(name, io.BytesIO(audio))
    elif hasattr(audio, "seekable") and audio.seekable():
        yield Opened(name, audio)
    else:
        with tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES) as file:
            if isinstance(audio, tuple):
                from audiofp._arrays import write_wave  # A client may never need NumPy.

                # SciPy puts the rate first.
                write_wave(file, *(reversed(audio) if _is_number(audio[0]) else audio))
            else:
                shutil.copyfileobj(audio, file)
            yield Opened(name, file)
