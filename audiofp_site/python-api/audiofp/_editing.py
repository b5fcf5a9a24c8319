"""Aligning recordings, and finding what repeats in them."""

from collections.abc import Iterable
from contextlib import ExitStack

from audiofp._inputs import Audio, as_errors, is_one, name_of, opened
from audiofp._results import Alignment, Repeat
from library.errors import Refusal
from library.media.decode import decode
from search import align as aligning
from search.engine.parameters import SAMPLE_RATE
from search.repeats import find_repeats, reading


def align(reference: Audio, others: Iterable[Audio] | Audio) -> list[Alignment]:
    """Each other recording's map to the reference's clock, in the given order.

    One that cannot be read has an `error`. If the reference cannot be read, this raises.
    """
    with as_errors(), ExitStack() as stack:
        first, *rest = (
            aligning.Recording(*stack.enter_context(opened(audio)))
            for audio in (reference, *_listed(others))
        )
        return [Alignment._from(each.as_json()) for each in aligning.align(first, rest)]


def repeats(recordings: Iterable[Audio] | Audio) -> list[Repeat]:
    """The pieces that recur within and across the recordings, commonest first."""
    with as_errors():
        pieces = find_repeats(list(map(_read, _listed(recordings))))
    return [Repeat._from(piece.as_json()) for piece in pieces]


def _read(audio: Audio) -> reading.Recording:
    try:
        with opened(audio) as (name, source):
            return reading.read(name, decode(source, SAMPLE_RATE))
    except Refusal as refusal:
        raise Refusal(refusal.code, f"{name_of(audio)}: {refusal}") from refusal.__cause__


def _listed(audio: Iterable[Audio] | Audio) -> list[Audio]:
    return [audio] if is_one(audio) else list(audio)  # type: ignore[list-item, arg-type]
