"""What is kept of a stream, on a steady clock.

A listener nudges its clock towards the wall's, so one kept part may begin a little before or after
the last one ends. Two airings would then drift apart in mid-piece. Here the parts are laid end to
end, and the steady clock is the wall's at one chosen instant.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from search.engine.types import Floats
from search.models import Stream
from search.spans import Span
from search.streams import audio_archive

LARGEST_NUDGE_S = 0.4


def slips_s(parts: list[Span], anchor: float) -> list[float]:
    """How far to move each part. After a break, the two clocks agree again."""
    slips: list[float] = []
    for chain in _chains(parts):
        gathered = np.cumsum([0, *(last.end - part.start for last, part in pairwise(chain))])
        at = max(sum(part.start <= anchor for part in chain) - 1, 0)
        slips += (gathered - gathered[at]).tolist()
    return slips


def covers(parts: list[Span], span: Span) -> bool:
    """Whether they hold all of the span, with no break."""
    return any(each[0].start <= span.start and span.end <= each[-1].end for each in _chains(parts))


def kept_audio(stream: Stream, span: Span) -> list[Span]:
    return audio_archive.kept(stream, span.widened(LARGEST_NUDGE_S))


def samples(stream: Stream, span: Span, rate: int) -> Iterator[Floats]:
    """The kept audio. What is not kept is silence."""
    files, written = kept_audio(stream, span), 0
    for file, slip_s in zip(files, slips_s(files, span.start), strict=True):
        wanted = Span(span.start + written / rate, span.end).moved(-slip_s)
        if (own := file.within(wanted)).length_s:
            silence = np.zeros(round((own.start - wanted.start) * rate), np.float32)
            for block in (silence, *audio_archive.samples(stream, *own.instants, rate)):
                written += len(block)
                yield block
    yield np.zeros(max(round(span.length_s * rate) - written, 0), np.float32)


def _chains(parts: list[Span]) -> list[list[Span]]:
    chains: list[list[Span]] = []
    for part in parts:
        if not chains or abs(chains[-1][-1].end - part.start) >= LARGEST_NUDGE_S:
            chains.append([])
        chains[-1].append(part)
    return chains
