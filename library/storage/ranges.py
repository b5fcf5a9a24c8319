"""HTTP range requests, which players need in order to seek and Django does not answer."""

import re
from typing import Any, BinaryIO

from django.http import FileResponse, HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.utils.cache import get_conditional_response

from library.media.source import ByteRange

CHUNK_BYTES = 2**18
REMOTE_BLOCK_BYTES = 2 * 2**20


class _Body(ByteRange):
    """Seekable, so that the WSGI server sends it without tying up a thread."""

    def close(self) -> None:
        self._file.close()


class RemoteBody(_Body):
    """Part of a file in S3, which `serve` fetches as the client takes it."""

    _file: Any

    def fetch(self, position: int, size: int) -> bytes:
        return self._file.fetch(self.start + position, size)


def respond(
    request: HttpRequest, file: BinaryIO, content_type: str, etag: str | None
) -> HttpResponseBase:
    """The file, or the part of it that was asked for. Takes over closing it."""
    size = file.seek(0, 2)
    asked = _asked_range(request, size, etag)
    part = range(size) if asked is None else asked

    if conditional := get_conditional_response(request, etag=etag):
        file.close()
        return conditional
    if asked is not None and not asked:
        file.close()
        return HttpResponse(status=416, headers={"Content-Range": f"bytes */{size}"})

    response: HttpResponseBase
    if request.method == "HEAD" or not part:
        file.close()
        response = HttpResponse(content_type=content_type)
    else:
        body = RemoteBody if hasattr(file, "fetch") else _Body
        response = FileResponse(body(file, part.start, part.stop), content_type=content_type)
        response.block_size = CHUNK_BYTES
    response["Accept-Ranges"] = "bytes"
    response["Content-Length"] = len(part)
    if asked is not None:
        response.status_code = 206
        response["Content-Range"] = f"bytes {part.start}-{part.stop - 1}/{size}"
    return response


def _asked_range(request: HttpRequest, size: int, etag: str | None) -> range | None:
    """Empty if it lies outside the file. None if there is none to honour, as with several."""
    header = request.headers.get("Range", "").strip()
    found = re.fullmatch(r"bytes=([0-9]{0,30})-([0-9]{0,30})", header, re.IGNORECASE)
    if not found or request.headers.get("If-Range", etag) != etag:
        return None
    first, last = found.groups()
    if first and last:
        return range(int(first), min(int(last) + 1, size)) if int(first) <= int(last) else None
    if first:
        return range(int(first), size)
    return range(max(size - int(last), 0), size) if last else None
