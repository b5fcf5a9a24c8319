"""Plays and airtime in a period, as a chart and a table."""

import time
from datetime import datetime
from typing import Any
from urllib.parse import urlencode

from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone

from library import access
from library.errors import Refusal
from library.models import User
from library.pages.requests import Request
from search.models import Play, Stream
from search.spans import Span
from search.streams.coverage import USUAL_LAG_S
from search.streams.pages import drawing
from search.streams.pages.forms import ReportForm
from search.streams.pages.zones import in_local_time
from search.streams.reports import GROUPINGS, Report, periods
from search.streams.reports.selection import Selection

PAGE_SIZE = 50
MOST_DAYS_CHARTED = 100
# For Django's `date` filter: under the chart, and in full.
FORMATS = {"hour": ("H:i", "H:i"), "day": ("j M", "D j M Y"), "month": ("M y", "F Y")}


@in_local_time
def report(request: Request) -> HttpResponse:
    form = ReportForm(request.user, request.GET.dict())
    presets = periods.named(timezone.localdate()).items()
    context: dict[str, Any] = {
        "form": form,
        "presets": [(_in_words(name).capitalize(), *days) for name, days in presets],
    }
    if form.is_valid():
        try:
            context |= _results(request, form)
        except Refusal as refusal:
            form.add_error("last", refusal.message)
    return render(request, "streams/report.html", context)


def _results(request: Request, form: ReportForm) -> dict[str, Any]:
    asked, zone = form.cleaned_data, timezone.get_current_timezone()
    streams = [asked["stream"]] if asked["stream"] else form.streams
    span = periods.of_days(asked["first"], asked["last"], zone)
    report = Report(streams, span, zone, selection := Selection.of(asked))
    days = (asked["last"] - asked["first"]).days + 1
    unit: periods.Unit = "hour" if days == 1 else "day" if days <= MOST_DAYS_CHARTED else "month"
    charted = report.by_time(unit)
    lines = charted if asked["by"] == unit else report.by(asked["by"])
    for_the_api = {
        "since": asked["first"],
        "until": asked["last"] + periods.DAY,
        "time_zone": asked["time_zone"],
        "stream": asked["stream"] and asked["stream"].pk,
        **selection.query,
    }
    return {
        **asked,
        "selected": selected_in_words(request.user, selection),
        "day_query": urlencode({"time_zone": asked["time_zone"], **selection.query}),
        "partly_monitored": _partly_monitored(report),
        "only_stream": report.streams[0] if len(report.streams) == 1 else None,
        "total": report.total,
        "unit": unit,
        "formats": FORMATS[unit],
        "chart": drawing.chart(charted),
        "groupings": {name: _in_words(name) for name in GROUPINGS},
        "by_in_words": _in_words(asked["by"]),
        "page": Paginator(lines, PAGE_SIZE).get_page(request.GET.get("page")),
        "csv_query": urlencode({k: v for k, v in for_the_api.items() if v is not None}),
    }


def selected_in_words(user: User, selection: Selection) -> str:
    """Empty if nothing is left out."""
    parts = [
        _title(user, selection.track) if selection.track is not None else "",
        selection.artist,
        {True: "plays cut short", False: "full plays", None: ""}[selection.cut_short],
        {True: "found later", False: "not found later", None: ""}[selection.found_later],
    ]
    return ", ".join(filter(None, parts))


def _partly_monitored(report: Report) -> dict[Stream, tuple[datetime, datetime] | None]:
    """The streams whose share heard is of less than the period so far, with the time it is of."""
    so_far_s = report.span.within(Span(0, time.time())).length_s
    spans = {stream: report.monitored(stream) for stream in report.streams}
    return {
        stream: span.instants if span.length_s else None
        for stream, span in spans.items()
        if span.length_s < so_far_s - 2 * USUAL_LAG_S
    }


def _in_words(name: str) -> str:
    return name.replace("_", " ")


def _title(user: User, track_id: int) -> str:
    if track := access.visible_tracks(user).filter(pk=track_id).first():
        return track.title
    play = Play.objects.visible_to(user).filter(track_key=track_id).first()
    return play.details["title"] if play else "An unknown track"
