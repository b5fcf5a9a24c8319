"""A multipart form whose file is read as it is sent. requests would hold all of it in memory."""

import secrets
from collections.abc import Callable, Iterator
from typing import NamedTuple

from urllib3.fields import format_multipart_header_param

from library.errors import Refusal
from library.media.source import ByteRange
from library.text import clean

BLOCK_BYTES = 2**18


class Upload(NamedTuple):
    field: str
    filename: str
    file: ByteRange
    on_sent: Callable[[float], object] | None = None  # is told the share that has been sent


class Form:
    """Each iteration starts again, so a request can be repeated."""

    def __init__(self, fields: list[tuple[str, str]], upload: Upload) -> None:
        self._upload, self._boundary = upload, secrets.token_hex(16)
        self.content_type = f"multipart/form-data; boundary={self._boundary}"
        parts = [f"{self._heading(name=name)}{value}\r\n" for name, value in fields]
        parts.append(self._heading(name=upload.field, filename=clean(upload.filename) or "audio"))
        self._head = "".join(parts).encode(errors="replace")
        self._tail = f"\r\n--{self._boundary}--\r\n".encode()

    def _heading(self, **parameters: str) -> str:
        said = "; ".join(format_multipart_header_param(*each) for each in parameters.items())
        return f"--{self._boundary}\r\nContent-Disposition: form-data; {said}\r\n\r\n"

    def __len__(self) -> int:
        return len(self._head) + self._upload.file.size + len(self._tail)

    def __iter__(self) -> Iterator[bytes]:
        _, _, file, on_sent = self._upload
        yield self._head
        file.seek(0)
        while block := file.read(BLOCK_BYTES):
            yield block
            if on_sent:
                on_sent(file.tell() / file.size)
        if file.tell() != file.size:
            raise Refusal("unreadable", "The file became shorter while it was being sent.")
        yield self._tail
