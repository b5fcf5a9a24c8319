"""The bytes that decoders are given."""

import hashlib
import io
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from library.errors import Refusal

Source = Path | IO[bytes]
BLOCK_BYTES = 2**20


class ByteRange:
    """A stretch of an open file, read as if it were a whole file.

    It has no name, so no decoder can go by the extension or find the file's neighbours. It keeps
    its own position, so several spans can read one file in turn.
    """

    def __init__(self, file: IO[bytes], start: int, end: int) -> None:
        self._file = file
        self._position = 0
        self.start = start
        self.size = max(end - start, 0)

    def cut(self, start: int = 0, end: int | None = None) -> "ByteRange":
        end = self.size if end is None else end
        return ByteRange(self._file, self.start + start, self.start + end)

    def peek(self, position: int, size: int) -> bytes:
        size = min(size, self.size - position)
        if size <= 0:
            return b""
        try:
            self._file.seek(self.start + position)
            return self._file.read(size)
        except OSError as error:
            raise _unreadable(error) from error

    def read(self, size: int) -> bytes:
        data = self.peek(self._position, size)
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + (0, self._position, self.size)[whence]
        if not 0 <= position < 2**63:
            return -1  # Damaged files ask for this, and C callers expect -1.
        self._position = position
        return position

    def tell(self) -> int:
        return self._position


@contextmanager
def open_source(source: Source) -> Iterator[ByteRange]:
    """The whole of a path or a file object. A file object is left open."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(_open(source)) if isinstance(source, Path) else source
            file.seek(0, io.SEEK_END)
            size = file.tell()
        except OSError as error:
            raise _unreadable(error) from error
        if not size:
            raise Refusal("empty_file", "The file is empty.")
        yield ByteRange(file, 0, size)


def checksum(source: Source) -> str:
    """Its SHA-256."""
    digest = hashlib.sha256()
    with open_source(source) as file:
        while block := file.read(BLOCK_BYTES):
            digest.update(block)
    return digest.hexdigest()


def _open(path: Path) -> IO[bytes]:
    if path.is_fifo():  # Opening one would wait for a writer.
        raise Refusal("unreadable", "The file cannot be read: it is a pipe.")
    return path.open("rb")


def _unreadable(error: OSError) -> Refusal:
    return Refusal("unreadable", f"The file cannot be read: {error.strerror or error}.")
