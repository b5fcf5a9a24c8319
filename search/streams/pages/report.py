"""Plays and airtime in a period, as a chart and a table."""

from datetime import date
from typing import Any
from urllib.parse import urlencode

from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone

from library import access
from library.models import User
from library.pages.requests import Request
from search.models import Play
from search.streams.pages import drawing
from search.streams.pages.forms import USUAL_DAYS, ReportForm
from search.streams.pages.zones import in_local_time
from search.streams.reports import GROUPINGS, Report, periods

PAGE_SIZE = 50
MOST_DAYS_CHARTED = 100
# For Django's `date` filter: under the chart, and in full.
FORMATS = {"hour": ("H:i", "H:i"), "day": ("j M", "D j M Y"), "month": ("M y", "F Y")}


@in_local_time
def report(request: Request) -> HttpResponse:
    form = ReportForm(request.user, request.GET.dict())
    context: dict[str, Any] = {"form": form, "presets": _presets(timezone.localdate())}
    if form.is_valid():
        context |= _results(request, form)
    return render(request, "streams/report.html", context)


def _results(request: Request, form: ReportForm) -> dict[str, Any]:
    asked, zone = form.cleaned_data, timezone.get_current_timezone()
    streams = [asked["stream"]] if asked["stream"] else form.streams
    span = periods.of_days(asked["first"], asked["last"], zone)
    report = Report(streams, span, zone, asked["track"])
    days = (asked["last"] - asked["first"]).days + 1
    unit: periods.Unit = "hour" if days == 1 else "day" if days <= MOST_DAYS_CHARTED else "month"
    charted = report.by_time(unit)
    lines = charted if asked["by"] == unit else report.by(asked["by"])
    for_the_api = {
        "since": asked["first"],
        "until": asked["last"] + periods.DAY,
        "time_zone": asked["time_zone"],
        "stream": asked["stream"] and asked["stream"].pk,
        "track": asked["track"],
    }
    return {
        **asked,
        "track_title": _title(request.user, asked["track"]),
        "only_stream": report.streams[0] if len(report.streams) == 1 else None,
        "total": report.total,
        "unit": unit,
        "formats": FORMATS[unit],
        "chart": drawing.chart(charted),
        "groupings": GROUPINGS,
        "page": Paginator(lines, PAGE_SIZE).get_page(request.GET.get("page")),
        "csv_query": urlencode({k: v for k, v in for_the_api.items() if v is not None}),
    }


def _title(user: User, track_id: int | None) -> str:
    if track_id is None:
        return ""
    if track := access.visible_tracks(user).filter(pk=track_id).first():
        return track.title
    play = Play.objects.visible_to(user).filter(track_key=track_id).first()
    return play.details["title"] if play else "An unknown track"


def _presets(today: date) -> list[tuple[str, date, date]]:
    month = today.replace(day=1)
    return [
        ("Today", today, today),
        (f"{USUAL_DAYS} days", today - (USUAL_DAYS - 1) * periods.DAY, today),
        ("This month", month, today),
        ("Last month", (month - periods.DAY).replace(day=1), month - periods.DAY),
        ("This year", month.replace(month=1), today),
    ]
