"""Kept audio on a steady clock.

A listener nudges its clock towards the wall's, so one file may begin a little before or after the
last one ends. Two airings would then drift apart in mid-piece. Here the files are laid end to end,
and the error that this gathers is dropped once in a while.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from search.engine.parameters import SAMPLE_RATE
from search.engine.types import Floats
from search.models import KeptAudio, Stream
from search.streams import audio_archive
from search.streams.spans import Span

UNNOTICED_S, LARGEST_NUDGE_S, LARGEST_SLIP_S = 0.01, 0.4, 1.5
RESET_EVERY_S = 53 * 60  # not on the hour, when jingles air


class Part(NamedTuple):
    """Of one file, what no other file overlaps."""

    on_the_wall: Span
    slip_s: float
    unbroken_since: float  # on the steady clock


def samples(stream: Stream, span: Span, rate: int = SAMPLE_RATE) -> Iterator[Floats]:
    """What is not kept is silence."""
    written = 0
    for part in _parts(stream.pk, span):
        wanted = Span(span.start + written / rate, span.end).moved(-part.slip_s)
        if (own := part.on_the_wall.within(wanted)).length_s:
            silence = np.zeros(round((own.start - wanted.start) * rate), np.float32)
            for block in (silence, *audio_archive.samples(stream, *own.instants, rate)):
                written += len(block)
                yield block
    yield np.zeros(max(round(span.length_s * rate) - written, 0), np.float32)


def is_unbroken(stream_id: int, span: Span) -> bool:
    reaching = (
        part for part in _parts(stream_id, span) if part.on_the_wall.end + part.slip_s >= span.end
    )
    return any(part.unbroken_since <= span.start for part in reaching)


def _parts(stream_id: int, span: Span) -> list[Part]:
    near = span.widened(LARGEST_SLIP_S)
    # From before the last reset, so that every reading of a file gives it the same slip.
    start, end = Span(near.start - 1.1 * RESET_EVERY_S, near.end).instants
    files = KeptAudio.objects.filter(stream=stream_id, ended_at__gt=start, started_at__lt=end)
    parts: list[Part] = []
    last = Span(0, 0)
    for file in (Span.between(*row) for row in files.values_list("started_at", "ended_at")):
        slip_s, since = 0.0, file.start
        if abs(last.end - file.start) < LARGEST_NUDGE_S:
            gathered_s = parts[-1].slip_s + last.end - file.start
            is_due = last.start // RESET_EVERY_S != file.start // RESET_EVERY_S
            if abs(gathered_s) < (UNNOTICED_S if is_due else LARGEST_SLIP_S):
                slip_s, since = (0.0 if is_due else gathered_s), parts[-1].unbroken_since
        if file.start < last.end:
            earlier = parts[-1].on_the_wall
            parts[-1] = parts[-1]._replace(on_the_wall=Span(earlier.start, file.start))
        parts.append(Part(Span(max(file.start, last.end), file.end), slip_s, since))
        last = file
    return parts
