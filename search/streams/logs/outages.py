"""Rewriting a stream's record of when it was heard. The caller has locked the stream."""

import math

from django.db.models import Q

from library.errors import Refusal
from search.models import Outage, Stream
from search.spans import Span
from search.streams import coverage
from search.streams.listening.stream_store import instant
from search.streams.logs.sound import SEAMLESS_S

NO_RECORDING = Refusal("no_recording", "No logger file has been imported for this time.")
PRECISION_S = 0.002  # Instants are stored to the millisecond.


def unheard(stream: Stream, span: Span) -> list[Span]:
    heard = coverage.heard([stream], span)[stream.pk]
    return [each for each in span.without(heard) if each.length_s > PRECISION_S]


def mark(stream: Stream, span: Span, reason: Refusal | None) -> None:
    """This time was heard, or was missed for this reason, whatever the record said."""
    if span.length_s <= PRECISION_S:
        return
    _take_in(stream, span)
    start, end = instant(span.start), instant(span.end)
    touching = stream.outages.filter(Q(ended_at=None) | Q(ended_at__gte=start), started_at__lte=end)
    for outage in list(touching):
        old, why = _span_of(outage), Refusal(outage.code, outage.reason)
        outage.delete()
        if reason and (why.code, why.message) == (reason.code, reason.message):
            span = Span(min(span.start, old.start), max(span.end, old.end))
        else:
            for rest in old.without([span]):
                _add(stream, rest, why)
    if reason:
        _add(stream, span, reason)


def _take_in(stream: Stream, span: Span) -> None:
    """All from `heard_from` to `heard_until` that no outage covers counts as heard."""
    first, last = stream.heard_from, stream.heard_until
    known = [Span.between(first, last)] if first and last else []
    whole = Span(
        min(each.start for each in [span, *known]), max(each.end for each in [span, *known])
    )
    # A listener that has yet to hear anything will go on from here.
    until = whole.end if known or stream.is_imported else math.inf
    for new in Span(whole.start, until).without(known):
        outages = stream.outages.filter(Q(ended_at=None) | Q(ended_at__gt=instant(new.start)))
        for gap in new.without(map(_span_of, outages)):
            _add(stream, gap, NO_RECORDING)
    stream.heard_from, stream.heard_until = instant(whole.start), instant(whole.end)
    stream.save(update_fields=["heard_from", "heard_until"])


def _add(stream: Stream, span: Span, reason: Refusal) -> None:
    if span.length_s > (SEAMLESS_S if reason.code == NO_RECORDING.code else PRECISION_S):
        stream.outages.create(
            started_at=instant(span.start),
            ended_at=instant(span.end) if span.end < math.inf else None,
            code=reason.code,
            reason=reason.message,
        )


def _span_of(outage: Outage) -> Span:
    ended_at = outage.ended_at
    return Span(outage.started_at.timestamp(), ended_at.timestamp() if ended_at else math.inf)
