"""Serving tracks to players, and converting those that browsers cannot play."""

import hashlib
import logging
import tempfile
import threading
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from typing import Any, BinaryIO, cast

from django.conf import settings
from django.core.files import File
from django.db import transaction
from django.db.models import Q
from django.db.models.fields.files import FieldFile
from django.http import Http404, HttpRequest
from django.http.response import HttpResponseBase
from django.utils import timezone
from django.utils.http import content_disposition_header
from django_q.tasks import async_task

from library import storage
from library.errors import Refusal
from library.models import Track
from library.storage import ranges
from library.text import clean
from library.work.heartbeats import beating

logger = logging.getLogger(__name__)

UNKNOWN_TYPE = "application/octet-stream"
LEASE = timedelta(minutes=2)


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


def request_conversion(track: Track) -> None:
    """Queue a conversion unless there is a copy, a live task or a fresh failure.

    Players call this at every poll, so a failure has to stand for long enough to be seen.
    """
    track.check_audio()
    now = timezone.now()
    recent = Q(conversion_lease__gt=now - LEASE) & ~Q(conversion="")
    wanting = Track.objects.filter(pk=track.pk, converted="").exclude(recent)
    if wanting.update(conversion=Track.Conversion.QUEUED, conversion_lease=now):
        track.conversion = Track.Conversion.QUEUED
        transaction.on_commit(partial(async_task, "library.playback.convert", track.pk))


class _Withdrawn(Exception):
    """The track was deleted or its file changed, or another worker has taken over."""


class _Lease:
    """One worker's hold on a conversion. It runs out unless the worker lives."""

    def __init__(self, track: Track) -> None:
        self._row = Track.objects.filter(
            pk=track.pk, sha256=track.sha256, conversion=Track.Conversion.QUEUED
        )
        self._until: datetime | None = track.conversion_lease
        self._lock = threading.RLock()

    def update(self, **fields: Any) -> bool:
        with self._lock:
            return bool(self._row.filter(conversion_lease=self._until).update(**fields))

    def renew(self) -> None:
        until = timezone.now() + LEASE
        if self._until and until - self._until < LEASE / 20:
            return
        with self._lock:
            if not self.update(conversion_lease=until):
                raise _Withdrawn
            self._until = until

    def keep(self) -> None:
        with suppress(_Withdrawn):  # The work finds that out for itself.
            self.renew()


def convert(track_id: int) -> None:
    """The django-q task. A second one for the same track finds the lease taken, and ends."""
    from library.media.convert import convert_for_browsers

    waiting = Track.objects.filter(conversion_lease__lte=timezone.now())
    if not (track := waiting.filter(pk=track_id, conversion=Track.Conversion.QUEUED).first()):
        return
    lease = _Lease(track)
    name = ""
    try:
        lease.renew()
        with (
            beating(lease.keep, LEASE.total_seconds() / 4),
            track.open() as source,
            tempfile.TemporaryFile(dir=settings.TEMP_DIR) as copy,
        ):
            suffix = convert_for_browsers(
                source, copy, max_duration_s=settings.MAX_DURATION_S, still_wanted=lease.renew
            )
            name = storage.save("converted", File(copy), suffix)
        if lease.update(converted=name, conversion=Track.Conversion.READY):
            logger.info("Track %d (%s) is converted for browsers", track.pk, track.filename)
            name = ""
    except _Withdrawn:
        logger.info("Track %d (%s) needs this conversion no longer", track.pk, track.filename)
    except (Exception, SystemExit) as error:  # django-q's time-out is a SystemExit.
        logger.warning(
            "Track %d (%s) could not be converted: %s",
            *(track.pk, track.filename, error),
            exc_info=not isinstance(error, Refusal),
        )
        lease.update(conversion=Track.Conversion.FAILED, conversion_lease=timezone.now())
        if isinstance(error, SystemExit):
            raise
    finally:
        storage.remove([name])
