"""Finding repeats in uploads and tracks, as a kind of analysis."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

from django.conf import settings

from library.errors import Refusal
from library.media.decode import decode
from library.media.probe import probe
from search.analyses.jobs import Task
from search.engine.parameters import SAMPLE_RATE
from search.engine.types import Floats
from search.repeats import Piece, find_repeats
from search.repeats.excerpts import as_flacs
from search.repeats.reading import Recording, read
from search.spans import Span

MOST_SOUNDS = 200  # of the commonest pieces
# The shares of the job that are done after reading, and after comparing.
READ, COMPARED = 0.8, 0.9


def work(task: Task) -> dict[str, Any]:
    recordings, refusals = [], []
    for number, each in enumerate(task.inputs):
        try:
            recordings.append(_read(task, number))
        except Refusal as refusal:
            recordings.append(read(each["name"], []))
            refusals.append({"file": each["name"], **refusal.as_json()})
    if len(refusals) == len(recordings):
        raise Refusal(refusals[0]["code"], "{file}: {message}".format_map(refusals[0]))
    pieces = find_repeats(recordings, lambda share: task.report(READ + share * (COMPARED - READ)))
    return {
        "pieces": [asdict(piece) for piece in pieces],
        "unread": refusals,
        "durations_s": [each.duration_s for each in recordings],
        "digests": _keep_sounds(task, pieces[:MOST_SOUNDS]),
    }


def sound_name(piece: int) -> str:
    return f"{piece}.flac"


def _read(task: Task, number: int) -> Recording:
    def followed(blocks: Iterable[Floats], duration_s: float | None) -> Iterator[Floats]:
        done_s = 0.0
        for block in blocks:
            done_s += len(block) / SAMPLE_RATE
            share = min(done_s / duration_s, 1) if duration_s else 0
            task.report(READ * (number + share) / len(task.inputs))
            yield block

    with task.open(number) as file:
        duration_s = probe(file).duration_s
        blocks = decode(file, SAMPLE_RATE, max_duration_s=settings.MAX_DURATION_S)
        return read(task.inputs[number]["name"], followed(blocks, duration_s))


def _keep_sounds(task: Task, pieces: list[Piece]) -> list[str]:
    """Cuts out each piece's first occurrence. A track made of it will have that digest."""
    by_input: dict[int, list[tuple[Span, int]]] = defaultdict(list)
    for number, piece in enumerate(pieces):
        first = piece.occurrences[0]
        by_input[first.number].append((Span(first.start, first.end), number))
    digests = [""] * len(pieces)
    for done, (source, wanted) in enumerate(by_input.items()):
        pulse = partial(task.report, COMPARED + (1 - COMPARED) * done / len(by_input))
        spans, numbers = zip(*sorted(wanted), strict=True)
        with task.open(source) as file:
            flacs = as_flacs(file, spans, settings.MAX_DURATION_S, pulse)
            for number, flac in zip(numbers, flacs, strict=True):
                flac.seek(0)
                digests[number] = hashlib.file_digest(flac, "sha256").hexdigest()  # type: ignore[call-overload]
                task.keep(sound_name(number), flac, is_download=False)
    return digests
