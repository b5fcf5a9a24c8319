"""Hearing what aired, from a stream's kept audio."""

import hashlib
import io

from django.db.models import OuterRef, QuerySet, Subquery
from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.utils.http import content_disposition_header, quote_etag

from library.errors import Refusal
from library.storage import ranges
from search.models import KeptAudio, Play, Stream
from search.streams import audio_archive
from search.streams.spans import Span

MARGIN_S = 2  # around a play, so that its ends can be checked
LONGEST_S = 15 * 60  # It is encoded while the listener waits.


def with_kept_from(plays: QuerySet[Play]) -> QuerySet[Play]:
    """For `is_kept`."""
    later = KeptAudio.objects.filter(stream=OuterRef("stream"), ended_at__gt=OuterRef("started_at"))
    return plays.annotate(kept_from=Subquery(later.order_by("ended_at").values("started_at")[:1]))


def is_kept(play: Play) -> bool:
    kept_from = play.kept_from  # type: ignore[attr-defined]
    return kept_from is not None and kept_from < play.heard_until


def respond(request: HttpRequest, stream: Stream, span: Span) -> HttpResponseBase:
    """As much of `span` as is kept, as MP3."""
    pieces = list(audio_archive.between(stream, *span.instants))
    if not pieces:
        raise Refusal("not_found", "The sound of that time is not kept.")
    span = span.within(Span.between(pieces[0].started_at, pieces[-1].ended_at))
    start, end = Span(span.start, min(span.end, span.start + LONGEST_S)).instants
    audio_archive.write_mp3(stream, start, end, file := io.BytesIO())
    # A play that lasts grows, and a player must not join ranges of two versions.
    etag = quote_etag(hashlib.sha256(file.getvalue()).hexdigest())
    response = ranges.respond(request, file, "audio/mpeg", etag)
    name = f"{stream.name} {start:%Y-%m-%d %H.%M.%S} UTC.mp3"
    response["Content-Disposition"] = str(content_disposition_header(False, name))
    response["Cache-Control"] = "private, no-cache"
    response["ETag"] = etag
    return response
