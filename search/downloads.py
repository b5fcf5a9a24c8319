"""What was found, as a file for an editor or a spreadsheet: for the API and the pages."""

from collections.abc import Sequence

from django.http import HttpRequest, HttpResponse
from django.utils.http import content_disposition_header
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.decorators import action
from rest_framework.request import Request

from library.errors import Refusal
from search import formats
from search.formats import DEFAULT_FPS, FORMATS, FRAME_RATES, Listing
from search.formats.timecode import usual_spelling

TEXT = {(200, "text/plain"): OpenApiTypes.STR}
FPS_PARAMETER = OpenApiParameter(
    "fps",
    enum=list(FRAME_RATES),
    default=DEFAULT_FPS,
    description="An EDL's frame rate. 29.97 and 59.94 are drop-frame.",
)


class FormatActions:
    # Gives a view set a route for each format. A docstring here would show in the schema.

    @extend_schema(responses={(200, "text/csv"): OpenApiTypes.STR})
    @action(detail=True)
    def csv(self, request: Request, pk: int) -> HttpResponse:
        """What was found, for a spreadsheet."""
        return self.in_format("csv")

    @extend_schema(responses=TEXT)
    @action(detail=True)
    def labels(self, request: Request, pk: int) -> HttpResponse:
        """What was found, as an Audacity label track."""
        return self.in_format("labels")

    @extend_schema(responses=TEXT)
    @action(detail=True)
    def cue(self, request: Request, pk: int) -> HttpResponse:
        """What was found, as a cue sheet."""
        return self.in_format("cue")

    @extend_schema(responses=TEXT)
    @action(detail=True)
    def chapters(self, request: Request, pk: int) -> HttpResponse:
        """What was found, as chapters, in FFmpeg's metadata format."""
        return self.in_format("chapters")

    @extend_schema(parameters=[FPS_PARAMETER], responses=TEXT)
    @action(detail=True)
    def edl(self, request: Request, pk: int) -> HttpResponse:
        """What was found, as a CMX 3600 edit decision list."""
        return self.in_format("edl")

    def in_format(self, name: str) -> HttpResponse:
        """Calls `download` with the listings of the object that is asked for."""
        raise NotImplementedError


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
