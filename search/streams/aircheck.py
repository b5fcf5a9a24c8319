"""Hearing what aired, from a stream's kept audio or its logger files."""

import hashlib
import io

from django.http import HttpRequest
from django.http.response import HttpResponseBase
from django.utils import timezone
from django.utils.http import content_disposition_header, quote_etag

from library.errors import Refusal
from library.storage import ranges
from library.text import clean
from search.models import Play, Stream
from search.spans import Span, instant
from search.streams import audio_archive

MARGIN_S = 2  # around a play, so that its ends can be checked
LONGEST_S = 15 * 60  # It is encoded while the listener waits.
NOT_IN_FILE_NAMES = str.maketrans(dict.fromkeys('/\\:*?"<>|', " "))
TITLE_CHARACTERS = 100


def span_of(play: Play) -> Span:
    return Span.between(play.started_at, play.heard_until).widened(MARGIN_S)


def respond(
    request: HttpRequest, stream: Stream, span: Span, play: Play | None = None
) -> HttpResponseBase:
    """As much of `span` as is kept, as MP3. Its name has the time in the current zone."""
    if not (kept := audio_archive.kept(stream, span)):
        raise Refusal("not_found", "The sound of that time is not kept.")
    start = max(span.start, kept[0].start)
    end = min(span.end, kept[-1].end, start + LONGEST_S)
    audio_archive.write_mp3(stream, instant(start), instant(end), file := io.BytesIO())
    # A play that lasts grows, and a player must not join ranges of two versions.
    etag = quote_etag(hashlib.sha256(file.getvalue()).hexdigest())
    response = ranges.respond(request, file, "audio/mpeg", etag)
    local = timezone.localtime(play.started_at if play else instant(start))
    title = (
        " - ".join(filter(None, [play.details["artist"], play.details["title"]])) if play else ""
    )
    name = f"{stream.name} {local:%Y-%m-%d %H.%M.%S %Z} {title[:TITLE_CHARACTERS]}"
    name = clean(name.translate(NOT_IN_FILE_NAMES))
    response["Content-Disposition"] = str(content_disposition_header(False, f"{name}.mp3"))
    response["Cache-Control"] = "private, no-cache"
    response["ETag"] = etag
    return response
