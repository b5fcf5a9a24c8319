"""One day of one stream: a timeline, and its plays and outages as a list."""

import time
from dataclasses import dataclass
from datetime import datetime

from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone

from library.pages.requests import Request
from search.models import Outage, Play, Stream
from search.streams import aircheck, coverage
from search.streams.pages import drawing
from search.streams.pages.forms import DayForm
from search.streams.pages.zones import in_local_time
from search.streams.reports import Report, periods
from search.streams.spans import Span, instant
from search.wording import speed_in_words

PAGE_SIZE = 50


@dataclass
class Entry:
    span: Span
    play: Play | None = None
    outage: Outage | None = None
    page: int = 1

    @property
    def anchor(self) -> str:
        return f"play-{self.play.pk}" if self.play else f"outage-{self.outage and self.outage.pk}"

    @property
    def started_at(self) -> datetime:
        return instant(self.span.start)

    @property
    def is_kept(self) -> bool:
        return self.play is not None and aircheck.is_kept(self.play)

    @property
    def speed(self) -> str:
        return speed_in_words(self.play.tempo, self.play.pitch) if self.play else ""


@in_local_time
def day(request: Request, pk: int) -> HttpResponse:
    stream = get_object_or_404(Stream.objects.visible_to(request.user), pk=pk)
    zone, today = timezone.get_current_timezone(), timezone.localdate()
    form = DayForm({"day": request.GET.get("day") or today})
    shown = form.cleaned_data["day"] if form.is_valid() else today
    report = Report([stream], periods.of_days(shown, shown, zone), zone)
    entries = _entries(stream, report.span)
    marks = [(entry.span, entry) for entry in entries[::-1]]
    context = {
        "stream": stream,
        "can_manage": Stream.objects.managed_by(request.user).contains(stream),
        "form": form,
        "day": shown,
        "today": today,
        "day_before": shown - periods.DAY,
        "day_after": shown + periods.DAY,
        "total": report.total,
        "lanes": drawing.lanes(shown, zone, report.heard[stream.pk], marks),
        "page": Paginator(entries, PAGE_SIZE).get_page(request.GET.get("page")),
    }
    return render(request, "streams/day.html", context)


def _entries(stream: Stream, span: Span) -> list[Entry]:
    """Newest first."""
    plays = aircheck.with_kept_from(coverage.plays_during(stream, span)).prefetch_related("track")
    entries = [Entry(Span.between(play.started_at, play.heard_until), play) for play in plays]
    now = time.time()
    for outage in coverage.outages_during([stream], span):
        missed = Span.between(outage.started_at, outage.ended_at or instant(now))
        if missed.shared_s(span):  # The server may have made up for all of a short drop.
            entries.append(Entry(missed, outage=outage))
    entries.sort(key=lambda entry: -entry.span.start)
    for number, entry in enumerate(entries):
        entry.page = number // PAGE_SIZE + 1
    return entries
