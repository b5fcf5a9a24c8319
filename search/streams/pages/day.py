"""One day of one stream: a timeline, and its plays and outages as a list."""

import time
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from urllib.parse import urlencode

from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.utils import timezone

from library.errors import Refusal
from library.pages.requests import Request
from search.models import Outage, Play, Stream
from search.spans import Span, instant
from search.streams import aircheck, audio_archive, coverage
from search.streams.pages import drawing
from search.streams.pages.forms import DayForm
from search.streams.pages.report import selected_in_words
from search.streams.pages.zones import in_local_time
from search.streams.reports import Report, periods
from search.streams.reports.selection import Selection
from search.wording import speed_in_words

PAGE_SIZE = 50
LAST_MOMENT = timedelta(seconds=5)  # The last logger file of a day ends at about midnight.


@dataclass
class Entry:
    span: Span
    play: Play | None = None
    outage: Outage | None = None
    page: int = 1
    proof: str = ""  # its address, while the play can be heard

    @property
    def anchor(self) -> str:
        return f"play-{self.play.pk}" if self.play else f"outage-{self.outage and self.outage.pk}"

    @property
    def started_at(self) -> datetime:
        return instant(self.span.start)

    @property
    def speed(self) -> str:
        return speed_in_words(self.play.tempo, self.play.pitch) if self.play else ""


@in_local_time
def day(request: Request, pk: int) -> HttpResponse:
    stream = get_object_or_404(Stream.objects.visible_to(request.user), pk=pk)
    zone, today = timezone.get_current_timezone(), timezone.localdate()
    form = DayForm(request.GET.dict() | {"day": request.GET.get("day") or _latest_day(stream)})
    form.full_clean()
    shown, selection = form.cleaned_data.get("day", today), Selection.of(form.cleaned_data)
    report = Report([stream], periods.of_days(shown, shown, zone), zone, selection)
    entries = _entries(stream, report.span, selection)
    page = Paginator(entries, PAGE_SIZE).get_page(request.GET.get("page"))
    add_proofs(stream, list(page))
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
        "page": page,
        "selected": selected_in_words(request.user, selection),
        "kept_query": {"time_zone": str(zone), **selection.query},
        "query": urlencode({"stream": pk, "time_zone": str(zone), **selection.query}),
    }
    return render(request, "streams/day.html", context)


def _latest_day(stream: Stream) -> date:
    if stream.is_imported and stream.heard_until:
        return timezone.localdate(stream.heard_until - LAST_MOMENT)
    return timezone.localdate()


def add_proofs(stream: Stream, entries: list[Entry]) -> None:
    spans = [
        (entry, entry.play.pk, aircheck.span_of(entry.play)) for entry in entries if entry.play
    ]
    if not spans:
        return
    whole = Span(min(span.start for *_, span in spans), max(span.end for *_, span in spans))
    try:
        kept = audio_archive.kept(stream, whole)
    except Refusal:  # The disk of its logger files does not answer.
        return
    for entry, play_id, span in spans:
        if ends := [min(each.end, span.end) for each in kept if each.shared_s(span)]:
            # A browser keeps what it has loaded, so a proof that grows needs a new address.
            query = {"time_zone": timezone.get_current_timezone_name(), "v": round(max(ends))}
            entry.proof = reverse("api:play-audio", args=[play_id], query=query)


def _entries(stream: Stream, span: Span, selection: Selection) -> list[Entry]:
    """Newest first."""
    plays = selection.narrow(coverage.plays_during(stream, span)).prefetch_related("track")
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
