import math
import time
from datetime import UTC, datetime, tzinfo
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
from search.spans import Span
from search.streams import aircheck
from search.streams.reports import GROUPINGS, Line, Report, periods, sheets
from search.streams.reports.selection import Selection
from search.streams.serializers import PlayedTrackSerializer

CSV = {(200, "text/csv"): OpenApiTypes.STR}
MP3 = {(200, "audio/mpeg"): OpenApiTypes.BINARY}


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


class AudioSerializer(ZoneSerializer):
    v = serializers.CharField(
        required=False, help_text="Any text. A new one makes a player load a play that has grown."
    )


class PeriodSerializer(ZoneSerializer):
    stream = _id("Only this stream.")
    collection = _id("Only this collection's streams.")
    track = _id("Only this track, also after it has been deleted.")
    artist = serializers.CharField(required=False, help_text="Only this artist's tracks.")
    cut_short = serializers.BooleanField(
        allow_null=True, default=None, help_text="Only the plays that were cut short, or none such."
    )
    found_later = serializers.BooleanField(
        allow_null=True, default=None, help_text="Only those found by looking back, or none such."
    )
    period = serializers.ChoiceField(
        list(periods.named(periods.FIRST_DAY)),
        required=False,
        help_text="In place of `since` and `until`. A week begins on Monday.",
    )
    since = InstantField(required=False, help_text="Else from the first stream on.")
    until = InstantField(required=False, help_text="Before this. Else up to now.")

    def validate(self, asked: dict[str, Any]) -> dict[str, Any]:
        if "period" in asked:
            if {"since", "until"} & asked.keys():
                raise exceptions.ValidationError({"period": "Give it without `since` or `until`."})
            first, last = periods.named(timezone.localdate())[asked["period"]]
            span = periods.of_days(first, last, timezone.get_current_timezone())
            asked["since"], asked["until"] = span.instants
        if {"since", "until"} <= asked.keys() and asked["until"] < asked["since"]:
            raise exceptions.ValidationError({"until": "The period ends before it begins."})
        return asked


class GroupingSerializer(PeriodSerializer):
    by = serializers.ChoiceField(GROUPINGS, default="track")


class PlaysSerializer(PeriodSerializer):
    on_air = serializers.BooleanField(allow_null=True, default=None, help_text="Has not ended.")


class SumsSerializer(serializers.Serializer):
    plays = serializers.IntegerField()
    full_plays = serializers.IntegerField()
    cut_short = serializers.IntegerField(help_text="The other plays.")
    airtime = serializers.FloatField()
    share_heard = serializers.FloatField(
        allow_null=True,
        help_text="From 0 to 1: how much was heard of the time that the streams were monitored.",
    )


class NamedStreamSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    name = serializers.CharField()


class LineSerializer(SumsSerializer):
    """It has the field that `by` names. A stream's also says when that was monitored."""

    track = PlayedTrackSerializer(required=False)
    stream = NamedStreamSerializer(required=False)
    artist = serializers.CharField(required=False, allow_blank=True)
    day = serializers.DateField(required=False)
    hour = serializers.DateTimeField(required=False)
    hour_of_day = serializers.IntegerField(required=False)
    monitored_from = serializers.DateTimeField(required=False)
    monitored_until = serializers.DateTimeField(required=False)


class ReportSerializer(SumsSerializer):
    since = serializers.DateTimeField()
    until = serializers.DateTimeField()
    results = LineSerializer(many=True)


class ReportView(APIView):
    @extend_schema(parameters=[GroupingSerializer], responses=ReportSerializer)
    def get(self, request: Request) -> Response:
        """Plays and airtime by track, artist, stream, day, hour or hour of the day."""
        report, asked = _report(request, GroupingSerializer)
        by = asked["by"]
        lines = [_subject(line, by, report) | _sums(line) for line in report.by(by)]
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
    @extend_schema(parameters=[AudioSerializer], responses=MP3)
    def get(self, request: Request, pk: int) -> HttpResponseBase:
        """The play as it aired, while the stream's sound is kept. It answers range requests."""
        play = get_object_or_404(Play.objects.visible_to(caller(request)), pk=pk)
        with timezone.override(_zone(request)):
            return aircheck.respond(request, play.stream, aircheck.span_of(play), play)


def _zone(request: Request) -> tzinfo:
    return _validated(request, ZoneSerializer).get("time_zone", UTC)


def _report(request: Request, kind: type[PeriodSerializer]) -> tuple[Report, dict[str, Any]]:
    zone = _zone(request)
    with timezone.override(zone):  # for a date, or a time with no zone of its own
        asked = _validated(request, kind)
    visible = Stream.objects.visible_to(caller(request))
    columns = {"stream": "pk", "collection": "collection"}
    streams = list(visible.filter(**{columns[key]: asked[key] for key in columns if key in asked}))
    span = _span(streams, asked.get("since"), asked.get("until"))
    return Report(streams, span, zone, Selection.of(asked)), asked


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
    return {
        "plays": line.plays,
        "full_plays": line.plays - line.cut_short,
        "cut_short": line.cut_short,
        "airtime": round(line.airtime_s, 3),
        "share_heard": line.share_heard,
    }


def _subject(line: Line, by: str, report: Report) -> dict[str, Any]:
    if by == "stream" and (monitored := report.monitored(line.subject)).length_s:
        start, end = monitored.instants
        return {by: line.subject, "monitored_from": start, "monitored_until": end}
    if by == "track":
        return {by: line.subject.details}
    return {by: line.subject.date() if by == "day" else line.subject}


def _download(file: IO[bytes], name: str, report: Report) -> HttpResponseBase:
    first, last = (
        datetime.fromtimestamp(each, report.zone).date()
        for each in (report.span.start, max(report.span.start, report.span.end - 1))
    )
    filename = f"{name}-{first}-to-{last}.csv"
    return FileResponse(
        file, as_attachment=True, filename=filename, content_type="text/csv; charset=utf-8"
    )
