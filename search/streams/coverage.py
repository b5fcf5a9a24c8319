"""When a stream was heard, and when something played on it."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import timedelta

from django.conf import settings
from django.db.models import Q, QuerySet

from search.models import Outage, Stream
from search.models.streams import PlayQuerySet
from search.spans import Span

# A live stream's last seconds are still on their way through its listener.
USUAL_LAG_S = 30


def plays_during(stream: Stream, span: Span) -> PlayQuerySet:
    start, end = span.instants
    earliest = start - timedelta(seconds=settings.MAX_DURATION_S)  # so that the index bounds it
    return stream.plays.filter(_reaches(span), started_at__gt=earliest, started_at__lt=end)


def played(stream: Stream, span: Span) -> list[Span]:
    return [Span.between(play.started_at, play.heard_until) for play in plays_during(stream, span)]


def outages_during(streams: Iterable[Stream], span: Span) -> QuerySet[Outage]:
    return Outage.objects.filter(
        _reaches(span), stream__in=streams, started_at__lt=span.instants[1]
    )


def heard(streams: list[Stream], span: Span) -> dict[int, list[Span]]:
    """By each stream's id, the parts of `span` in which a play would have been noticed."""
    out = defaultdict(list)
    rows = outages_during(streams, span).values_list("stream", "started_at", "ended_at")
    for stream_id, started_at, ended_at in rows:
        out[stream_id].append(Span.between(started_at, ended_at or span.instants[1]))
    return {
        each.pk: Span.between(each.heard_from, each.heard_until).within(span).without(out[each.pk])
        if each.heard_from and each.heard_until
        else []
        for each in streams
    }


def monitored(stream: Stream, now: float) -> Span:
    """What has not been heard of a stream in this time has been missed."""
    if not (stream.heard_from and stream.heard_until):
        return Span(now if stream.is_imported else stream.added_at.timestamp(), now)
    known = Span.between(stream.heard_from, stream.heard_until)
    if stream.is_imported:
        return known
    is_up_to_date = stream.status == Stream.Status.LIVE and now - known.end < USUAL_LAG_S
    return Span(min(known.start, stream.added_at.timestamp()), known.end if is_up_to_date else now)


def _reaches(span: Span) -> Q:
    return Q(ended_at=None) | Q(ended_at__gt=span.instants[0])
