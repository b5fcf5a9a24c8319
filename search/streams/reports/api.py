import math
import time
from datetime import UTC, datetime
from typing import IO, Any
from zoneinfo import ZoneInfo

from django.db.models import Max, Min
from django.http import FileResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.utils import timezone
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import exceptions, serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from library.api.filters import LARGEST_ID
from library.api.policies import caller
from search.models import Play, Stream
from search.streams import aircheck
from search.streams.reports import GROUPINGS, Line, Report, periods, sheets
from search.streams.serializers import PlayedTrackSerializer
from search.streams.spans import Span

CSV = {(200, "text/csv"): OpenApiTypes.STR}


def _id(help_text: str) -> serializers.IntegerField:
    return serializers.IntegerField(
        min_value=0, max_value=LARGEST_ID, required=False, help_text=help_text
    )


class InstantField(serializers.DateTimeField):
    def enforce_timezone(self, value: datetime) -> datetime:
        """In UTC, since Python compares two times of one zone by what the clock shows."""
        try:
            return super().enforce_timezone(value).astimezone(UTC)
        except OverflowError:  # The year 1 in Tokyo begins before UTC's does.
            self.fail("overflow")


class ZoneSerializer(serializers.Serializer):
    time_zone = serializers.CharField(
        required=False, help_text="Such as `Europe/Oslo`. Days and times are in it, or else in UTC."
    )

    def validate_time_zone(self, name: str) -> ZoneInfo:
        if name not in periods.zone_names():
            raise exceptions.ValidationError("There is no such time zone. One is Europe/Oslo.")
        return ZoneInfo(name)


class PeriodSerializer(ZoneSerializer):
    stream = _id("Only this stream.")
    collection = _id("Only this collection's streams.")
    track = _id("Only this track, also after it has been deleted.")
    since = InstantField(required=False, help_text="Else from the first stream on.")
    until = InstantField(required=False, help_text="Before this. Else up to now.")

    def validate(self, asked: dict[str, Any]) -> dict[str, Any]:
        if {"since", "until"} <= asked.keys() and asked["until"] < asked["since"]:
            raise exceptions.ValidationError({"until": "The period ends before it begins."})
        return asked


class GroupingSerializer(PeriodSerializer):
    by = serializers.ChoiceField(GROUPINGS, default="track")


class PlaysSerializer(PeriodSerializer):
    on_air = serializers.BooleanField(allow_null=True, default=None, help_text="Has not ended.")


class SumsSerializer(serializers.Serializer):
    plays = serializers.IntegerField()
    airtime = serializers.FloatField()
    share_heard = serializers.FloatField(
        allow_null=True, help_text="From 0 to 1: how much of the streams' time was listened to."
    )


class NamedStreamSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    name = serializers.CharField()


class LineSerializer(SumsSerializer):
    """It has one of `track`, `stream` and `day`."""

    track = PlayedTrackSerializer(required=False)
    stream = NamedStreamSerializer(required=False)
    day = serializers.DateField(required=False)


class ReportSerializer(SumsSerializer):
    since = serializers.DateTimeField()
    until = serializers.DateTimeField()
    results = LineSerializer(many=True)


class ReportView(APIView):
    @extend_schema(parameters=[GroupingSerializer], responses=ReportSerializer)
    def get(self, request: Request) -> Response:
        """Plays and airtime by track, stream or day."""
        report, asked = _report(request, GroupingSerializer)
        by = asked["by"]
        lines = [{by: _subject(line, by), **_sums(line)} for line in report.by(by)]
        period = dict(zip(("since", "until"), report.span.instants, strict=True))
        with timezone.override(report.zone):
            return Response(
                ReportSerializer(_sums(report.total) | period | {"results": lines}).data
            )


class ReportSheetView(APIView):
    @extend_schema(parameters=[GroupingSerializer], responses=CSV)
    def get(self, request: Request) -> HttpResponseBase:
        """The same totals for a spreadsheet."""
        report, asked = _report(request, GroupingSerializer)
        file = sheets.as_file(sheets.of_totals(report, asked["by"]))
        return _download(file, f"plays-by-{asked['by']}", report)


class PlaySheetView(APIView):
    @extend_schema(parameters=[PlaysSerializer], responses=CSV)
    def get(self, request: Request) -> HttpResponseBase:
        """Every play for a spreadsheet, with the share of the period that its stream was heard."""
        report, asked = _report(request, PlaysSerializer)
        if asked["on_air"] is not None:
            report.plays = report.plays.filter(ended_at__isnull=asked["on_air"])
        return _download(sheets.as_file(sheets.of_plays(report)), "plays", report)


class PlayAudioView(APIView):
    @extend_schema(responses={(200, "audio/mpeg"): OpenApiTypes.BINARY})
    def get(self, request: Request, pk: int) -> HttpResponseBase:
        """The play as it aired, while the stream's sound is kept. It answers range requests."""
        play = get_object_or_404(Play.objects.visible_to(caller(request)), pk=pk)
        span = Span.between(play.started_at, play.heard_until).widened(aircheck.MARGIN_S)
        return aircheck.respond(request, play.stream, span)


def _report(request: Request, kind: type[PeriodSerializer]) -> tuple[Report, dict[str, Any]]:
    zone = _validated(request, ZoneSerializer).get("time_zone", UTC)
    with timezone.override(zone):  # for a date, or a time with no zone of its own
        asked = _validated(request, kind)
    visible = Stream.objects.visible_to(caller(request))
    columns = {"stream": "pk", "collection": "collection"}
    streams = list(visible.filter(**{columns[key]: asked[key] for key in columns if key in asked}))
    span = _span(streams, asked.get("since"), asked.get("until"))
    return Report(streams, span, zone, asked.get("track")), asked


def _validated(request: Request, kind: type[ZoneSerializer]) -> dict[str, Any]:
    form = kind(data=request.query_params)
    form.is_valid(raise_exception=True)
    return form.validated_data


def _span(streams: list[Stream], since: datetime | None, until: datetime | None) -> Span:
    """An open end takes in every play, also one by a clock that is a little ahead."""
    plays = Play.objects.filter(stream__in=streams).aggregate(Min("started_at"), Max("started_at"))
    known = [*plays.values(), *(stream.heard_from or stream.added_at for stream in streams)]
    times = [time.time(), *(each.timestamp() for each in known if each)]
    start = since.timestamp() if since else math.floor(min(times))
    end = until.timestamp() if until else math.floor(max(times)) + 1
    limits = periods.of_days(periods.FIRST_DAY, periods.LAST_DAY, UTC)
    start = min(max(start, limits.start), limits.end)
    return Span(start, min(max(end, start), limits.end))


def _sums(line: Line) -> dict[str, Any]:
    airtime = round(line.airtime_s, 3)
    return {"plays": line.plays, "airtime": airtime, "share_heard": line.share_heard}


def _subject(line: Line, by: str) -> Any:
    if by == "stream":
        return line.subject
    return line.subject.details if by == "track" else line.subject.date()


def _download(file: IO[bytes], name: str, report: Report) -> HttpResponseBase:
    first, last = (
        datetime.fromtimestamp(each, report.zone).date()
        for each in (report.span.start, max(report.span.start, report.span.end - 1))
    )
    filename = f"{name}-{first}-to-{last}.csv"
    return FileResponse(
        file, as_attachment=True, filename=filename, content_type="text/csv; charset=utf-8"
    )
