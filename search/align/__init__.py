"""Putting several recordings of one event on one clock. docs/editing.md describes the method.

signals    a recording's onsets and whitened sound
probing    rough places, from the onsets
responses  whitened correlation
tracking   from a rough place to a path, second by second
searching  all the paths of a file in another
choosing   one path for each second
pairs      paths to stretches, with `reflections`, `steps`, `curves` and `edges`
placing    all the files, directly or through one another
writing/   the resampled files, and timelines for editors
wording    an alignment in words
listening  two files as one, for the page's player

Only `job`, `api` and `pages` import Django.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from typing import NamedTuple

from library.errors import Refusal
from library.media.decode import decode
from library.media.limits import MAX_DURATION_S
from library.media.probe import probe
from library.media.source import Source
from search.align.placing import Placement, place
from search.align.progress import Report, part_of
from search.align.results import Alignment, Stretch
from search.align.signals import Signal
from search.engine.parameters import SAMPLE_RATE
from search.engine.types import Floats

__all__ = ["Alignment", "Recording", "Stretch", "align", "align_all"]

DECODING_SHARE = 0.5  # of the time


class Recording(NamedTuple):
    name: str
    source: Source


def align(
    reference: Recording, others: Sequence[Recording], *, max_duration_s: float = MAX_DURATION_S
) -> list[Alignment]:
    """Each other file's map to the reference, in the given order.

    Raises `Refusal` if the reference cannot be read. Another file's refusal is its `error`.
    """
    return align_all([reference, *others], max_duration_s=max_duration_s)[1:]


def align_all(
    recordings: Sequence[Recording],
    *,
    max_duration_s: float = MAX_DURATION_S,
    report: Report = lambda share_done: None,
) -> list[Alignment]:
    """As `align`, with the reference first in both lists."""
    placements: list[Placement] = []
    errors: dict[int, Refusal] = {}
    with ExitStack() as stack:
        for number, (name, source) in enumerate(recordings):
            signal = stack.enter_context(closing(Signal()))
            share = DECODING_SHARE / len(recordings)
            try:
                signal.hear(_blocks(source, max_duration_s, part_of(report, number * share, share)))
                placements.append(Placement(name, signal))
            except Refusal as refusal:
                if not number:
                    raise Refusal(refusal.code, f"{name}: {refusal}") from refusal
                errors[number] = refusal
        reference, *others = placements
        others = place(reference, others, part_of(report, DECODING_SHARE, 1 - DECODING_SHARE))
    placed = iter([reference, *others])
    return [
        Alignment(name, error=errors[number]) if number in errors else next(placed).as_alignment()
        for number, (name, _) in enumerate(recordings)
    ]


def _blocks(source: Source, limit_s: float, report: Report) -> Iterator[Floats]:
    stated_s, heard_s = limit_s, 0.0
    with suppress(Refusal):  # The decoder gives the reason.
        stated_s = probe(source).duration_s or limit_s
    for block in decode(source, SAMPLE_RATE, max_duration_s=limit_s):
        heard_s += len(block) / SAMPLE_RATE
        report(min(heard_s / stated_s, 1))
        yield block
