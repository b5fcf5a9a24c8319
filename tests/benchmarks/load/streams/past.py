"""A station's past, made of the mixes' peaks."""

from functools import cache

from django.utils import timezone

from library.media.decode import decode
from search.engine import parameters as p
from search.engine.fingerprint import fingerprint
from search.models import KeptPeaks
from search.repeats.comparing import cut
from search.spans import Span
from search.streams.look_back.keeping import ROW_S
from search.streams.look_back.packing import pack

HOUR_S = 3600


@cache
def peaks_of(path):
    return fingerprint(decode(path, p.SAMPLE_RATE)).peaks


def packed_rows(peaks, length_s):
    spans = (Span(at, min(at + ROW_S, length_s)) for at in range(0, int(length_s), ROW_S))
    return [(span, pack(cut(peaks, span))) for span in spans]


def store(stream, rows, origin, **fields):
    KeptPeaks.objects.bulk_create(
        KeptPeaks(
            stream=stream,
            started_at=span.moved(origin).instants[0],
            ended_at=span.moved(origin).instants[1],
            peaks=packed,
            size_bytes=len(packed),
            **fields,
        )
        for span, packed in rows
    )


def days_ago(days):
    return round(timezone.now().timestamp()) - days * 24 * HOUR_S
