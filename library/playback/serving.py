"""Serving tracks and other stored files to players."""

import hashlib
from typing import BinaryIO, cast

from django.db.models.fields.files import FieldFile
from django.http import Http404, HttpRequest
from django.http.response import HttpResponseBase
from django.utils.http import content_disposition_header

from library.models import Track
from library.storage import ranges
from library.text import clean

UNKNOWN_TYPE = "application/octet-stream"


def is_playable(track: Track) -> bool:
    return bool(track.converted or track.playable_type)


def content_type(track: Track) -> str:
    if track.converted:
        return "video/mp4" if str(track.converted).endswith(".mp4") else "audio/mpeg"
    return track.playable_type or UNKNOWN_TYPE


def serve_audio(request: HttpRequest, track: Track) -> HttpResponseBase:
    """The converted copy if there is one, or else the original."""
    if track.converted:
        try:
            return serve_file(request, track.converted, content_type(track))
        except Http404:  # It is only a cache, and the next request for a copy makes another.
            lost = Track.objects.filter(pk=track.pk, converted=str(track.converted))
            lost.update(converted="", conversion="")
    return _serve(request, track.open(), track.playable_type or UNKNOWN_TYPE, _version(track))


def serve_original(request: HttpRequest, track: Track) -> HttpResponseBase:
    response = _serve(request, track.open(), UNKNOWN_TYPE, _version(track))
    name = clean(track.filename) or "track"
    response["Content-Disposition"] = str(content_disposition_header(True, name))
    return response


def serve_cover(request: HttpRequest, track: Track) -> HttpResponseBase:
    return serve_file(request, track.cover, "image/jpeg")


def serve_file(
    request: HttpRequest, file: FieldFile | BinaryIO, content_type: str
) -> HttpResponseBase:
    """A stored file, whose bytes never change under one name, or one that is already open."""
    if not isinstance(file, FieldFile):
        return _serve(request, file, content_type, None)
    if not file:
        raise Http404
    try:
        opened = cast(BinaryIO, file.storage.open(str(file), "rb"))
    except FileNotFoundError as error:
        raise Http404 from error
    return _serve(request, opened, content_type, str(file))


def _version(track: Track) -> str:
    return f"{track.sha256} {track.modified_ns}"


def _serve(
    request: HttpRequest, file: BinaryIO, content_type: str, version: str | None
) -> HttpResponseBase:
    etag = version and f'"{hashlib.sha256(version.encode()).hexdigest()[:32]}"'
    response = ranges.respond(request, file, content_type, etag)
    if etag:
        response["ETag"] = etag
    # Ask every time, so that someone who loses access stops hearing the track.
    response["Cache-Control"] = "private, no-cache"
    # Whatever the bytes hold, no browser may run them as a page of this site.
    response["X-Content-Type-Options"] = "nosniff"
    response["Content-Security-Policy"] = "sandbox; default-src 'none'; media-src 'self'"
    response["Content-Disposition"] = "attachment" if content_type == UNKNOWN_TYPE else "inline"
    return response
