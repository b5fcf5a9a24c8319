"""The unknown sound that a collection's streams have aired, read from their kept audio."""

import time
from datetime import timedelta

import numpy as np
from django.db.models import Max

from search.engine import parameters as p
from search.engine.fingerprint import fingerprint
from search.engine.types import PEAK, StoredPeaks
from search.models import Stream, Stretch
from search.streams import coverage
from search.streams.repeats import steady
from search.streams.repeats.comparing import MARK, SHORTEST_S, Marks, marks_of, nominate
from search.streams.spans import Span, instant

SHORTEST_STRETCH_S, LONGEST_STRETCH_S = 60, 600
SETTLED_S = 50  # until then, the listener may still find a play there
BEYOND_THE_END_S = 10
PLAY_ERROR_S = 1  # how far a play may reach into its neighbour
CONTEXT_S = 1
UNSURE_S = CONTEXT_S + steady.LARGEST_SLIP_S
REMEMBERED_S = 100 * 3600
# All streams share one clock of frames, with a stream's id above the frames since 1970.
CLOCK_BITS = 37


def next_span(stream: Stream) -> Span | None:
    """What to read next of this stream, if enough has come together."""
    read_until = stream.stretches.aggregate(end=Max("ended_at"))["end"]
    unread = stream.kept_audio.filter(ended_at__gt=read_until or instant(0))
    first, last = unread.first(), unread.last()
    if first is None or last is None:
        return None
    start = max(first.started_at, read_until or first.started_at).timestamp()
    if stream.status == Stream.Status.LIVE and stream.heard_until:
        end = min(last.ended_at.timestamp() - UNSURE_S, stream.heard_until.timestamp() - SETTLED_S)
        if end - start < SHORTEST_STRETCH_S:
            return None
    else:
        end = last.ended_at.timestamp() + BEYOND_THE_END_S
        if end > time.time() - BEYOND_THE_END_S:  # It may be back in a moment.
            return None
    return Span(start, min(end, start + LONGEST_STRETCH_S))


def read(stream: Stream, span: Span) -> Stretch:
    """The caller saves it."""
    near = span.widened(SHORTEST_S)
    gaps = near.without(play.widened(-PLAY_ERROR_S) for play in coverage.played(stream, near))
    gaps = [gap.within(span) for gap in gaps if gap.length_s > SHORTEST_S and gap.shared_s(span)]
    peaks, marks = [np.zeros(0, PEAK)], [np.zeros(0, MARK)]
    for gap in gaps:
        heard = gap.widened(CONTEXT_S)
        prints = fingerprint(steady.samples(stream, heard))
        peaks.append(_cut(prints.peaks, "tick", p.TICK_S, heard.start, gap, span.start))
        chosen = marks_of(prints.hashes, prints.frames)
        marks.append(_cut(chosen, "frame", p.FRAME_S, heard.start, gap, span.start))
    stretch = empty_stretch(stream, span)
    stretch.unknown_s = sum(gap.length_s for gap in gaps)
    stretch.peaks, stretch.marks = np.concatenate(peaks).tobytes(), np.concatenate(marks).tobytes()
    return stretch


def empty_stretch(stream: Stream, span: Span) -> Stretch:
    start, end = span.instants
    return Stretch(
        stream=stream, started_at=start, ended_at=end, unknown_s=0, format_version=p.FORMAT_VERSION
    )


def peaks_in(stream_id: int, span: Span) -> StoredPeaks:
    """Their ticks count from the span's start."""
    start, end = span.instants
    earliest = start - timedelta(seconds=LONGEST_STRETCH_S + 1)
    stretches = Stretch.objects.filter(
        stream=stream_id, started_at__range=(earliest, end), ended_at__gt=start
    )
    parts = [
        _cut(np.frombuffer(peaks, PEAK), "tick", p.TICK_S, at.timestamp(), span, span.start)
        for at, peaks in stretches.order_by("started_at").values_list("started_at", "peaks")
    ]
    return np.concatenate([np.zeros(0, PEAK), *parts])


class History:
    """The marks of a collection's latest unknown sound. It is what bounds a comparison's cost."""

    def __init__(self, collection_id: int) -> None:
        self.collection_id = collection_id
        stretches = Stretch.objects.filter(
            stream__collection=collection_id, format_version=p.FORMAT_VERSION, unknown_s__gt=0
        )
        latest, remembered_s = [], 0.0
        for pk, unknown_s in stretches.order_by("-pk").values_list("pk", "unknown_s"):
            if (remembered_s := remembered_s + unknown_s) > REMEMBERED_S:
                break
            latest.append(pk)
        self._marks = Marks(np.zeros(0, np.uint32), np.zeros(0, np.int64))
        self.add(*stretches.filter(pk__gte=min(latest, default=0)).defer("peaks"))

    def add(self, *stretches: Stretch) -> None:
        hashes, places = [self._marks.hashes], [self._marks.places]
        for stretch in stretches:
            marks = np.frombuffer(stretch.marks, MARK)
            first = _place(stretch.stream_id, stretch.started_at.timestamp())
            hashes.append(marks["hash"])
            places.append(marks["frame"].astype(np.int64) + first)
        self._marks = Marks(np.concatenate(hashes), np.concatenate(places))

    def alike(self, stream_id: int, span: Span, most_each_slot: int) -> list[tuple[int, float]]:
        """Where parts of this span may have aired too: the stream, and how many seconds later."""
        hashes, places = self._marks
        first = _place(stream_id, span.start)
        inside = (places >= first) & (places < _place(stream_id, span.end))
        shifts = nominate(Marks(hashes[inside], places[inside]), self._marks, most_each_slot)
        found = (divmod(first + shift, 2**CLOCK_BITS) for shift in shifts)
        return [(other, (frame - first % 2**CLOCK_BITS) * p.FRAME_S) for other, frame in found]


def _place(stream_id: int, seconds: float) -> int:
    return (stream_id << CLOCK_BITS) + round(seconds / p.FRAME_S)


def _cut(
    rows: np.ndarray, column: str, step_s: float, origin: float, span: Span, new_origin: float
) -> np.ndarray:
    """The rows whose time lies in `span`, with that time counted from a new origin."""
    times = origin + rows[column] * step_s
    inside = (times >= span.start) & (times < span.end)
    rows = rows[inside]
    rows[column] = np.rint((times[inside] - new_origin) / step_s)
    return rows
