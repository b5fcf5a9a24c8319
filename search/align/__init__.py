"""Putting several recordings of one event on one clock. docs/editing.md describes the method.

signals    a recording's onsets and whitened sound
probing    rough places, from the onsets
responses  whitened correlation
tracking   from a rough place to a path, second by second
searching  all the paths of a file in another
choosing   one path for each second
pairs      paths to stretches, with `steps`, `curves` and `edges`
placing    all the files, directly or through one another
writing/   the resampled files, and timelines for editors

Only `job`, `api` and `pages` import Django.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from typing import NamedTuple

from library.errors import Refusal
from library.media.decode import decode
from library.media.limits import MAX_DURATION_S
from library.media.probe import probe
from library.media.source import Source
from search.align.placing import Placement, place
from search.align.results import Alignment, Stretch
from search.align.signals import Signal
from search.engine.parameters import SAMPLE_RATE
from search.engine.types import Floats

__all__ = ["Alignment", "Recording", "Stretch", "align"]

DECODING_SHARE = 0.5  # of the time


class Recording(NamedTuple):
    name: str
    source: Source


def align(
    reference: Recording,
    others: Sequence[Recording],
    *,
    max_duration_s: float = MAX_DURATION_S,
    report: Callable[[float], None] = lambda share_done: None,
) -> list[Alignment]:
    """Each other file's map to the reference, in the given order.

    Raises `Refusal` if the reference cannot be read. Another file's refusal is its `error`.
    `report` is called often, and may raise to stop the work.
    """
    recordings = [reference, *others]
    placements: list[Placement] = []
    errors: dict[int, Refusal] = {}

    def report_placing(share: float) -> None:
        report(DECODING_SHARE + (1 - DECODING_SHARE) * share)

    with ExitStack() as stack:
        for number, (name, source) in enumerate(recordings):

            def report_decoding(share: float, number: int = number) -> None:
                report(DECODING_SHARE * (number + share) / len(recordings))

            signal = stack.enter_context(closing(Signal()))
            try:
                signal.hear(_blocks(source, max_duration_s, report_decoding))
                placements.append(Placement(name, signal))
            except Refusal as refusal:
                if not number:
                    raise Refusal(refusal.code, f"{name}: {refusal}") from refusal
                errors[number] = refusal
        first, *rest = placements
        placed = iter(place(first, rest, report_placing))
    return [
        Alignment(name, error=errors[n]) if n in errors else next(placed).as_alignment()
        for n, (name, _) in enumerate(others, 1)
    ]


def _blocks(source: Source, limit_s: float, report: Callable[[float], None]) -> Iterator[Floats]:
    stated_s, heard_s = limit_s, 0.0
    with suppress(Refusal):  # The decoder gives the reason.
        stated_s = probe(source).duration_s or limit_s
    for block in decode(source, SAMPLE_RATE, max_duration_s=limit_s):
        heard_s += len(block) / SAMPLE_RATE
        report(min(heard_s / stated_s, 1))
        yield block
