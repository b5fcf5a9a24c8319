"""What was found, as a file for an editor or a spreadsheet: for the API and the pages."""

from collections.abc import Sequence

from django.http import HttpRequest, HttpResponse
from django.utils.http import content_disposition_header
from drf_spectacular.utils import OpenApiParameter

from library.errors import Refusal
from search import formats
from search.formats import DEFAULT_FPS, FORMATS, FRAME_RATES, Listing
from search.formats.timecode import usual_spelling

FPS_PARAMETER = OpenApiParameter(
    "fps",
    enum=list(FRAME_RATES),
    default=DEFAULT_FPS,
    description="An EDL's frame rate. 29.97 and 59.94 are drop-frame.",
)


def download(
    request: HttpRequest, name: str, listings: Sequence[Listing], stem: str
) -> HttpResponse:
    """In the format called `name`, at the `fps` in the address. Raises `Refusal`."""
    fps = usual_spelling(request.GET.get("fps") or DEFAULT_FPS)
    if fps not in FRAME_RATES:
        raise Refusal("invalid", f"fps must be one of {', '.join(FRAME_RATES)}.")
    kind = FORMATS[name]
    return HttpResponse(
        formats.write(name, listings, fps),
        content_type=f"{kind.media_type}; charset=utf-8",
        headers={"Content-Disposition": content_disposition_header(True, f"{stem}.{kind.suffix}")},
    )
