"""A stream's logger files as one sound on the wall clock."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from datetime import timedelta
from typing import IO, NamedTuple

from django.conf import settings
from django.core.files.storage import default_storage
from django.db.models import QuerySet

from library import storage
from library.errors import Refusal
from library.media.seeking import decode_from
from library.storage import disk
from search.engine.types import Floats
from search.models import LogFile
from search.spans import Span
from search.streams.logs.stamps import read_stamp

# Names are rounded to the second, and encoders pad. So little between two files is no gap.
SEAMLESS_S = 1.5
DAMAGED = Refusal("damaged", "The file is damaged here.")
CUT_SHORT = Refusal("damaged", "The file is cut short.")


class Piece(NamedTuple):
    at: float
    samples: Floats


class Loss(NamedTuple):
    span: Span
    file: LogFile
    reason: Refusal


def span_of(file: LogFile) -> Span:
    return Span.between(file.started_at, file.ended_at or file.started_at)


def files_during(stream_id: int, span: Span) -> QuerySet[LogFile]:
    start, end = span.instants
    earliest = start - timedelta(seconds=settings.MAX_DURATION_S)  # so that the index bounds it
    files = LogFile.objects.filter(stream=stream_id, or_started_at=None, ended_at__gt=start)
    return files.filter(started_at__gte=earliest, started_at__lt=end)


def open_file(file: LogFile) -> IO[bytes]:
    return (
        storage.open_upload(file.file) if file.file else disk.open_file(disk.decode_path(file.path))
    )


def present(files: Iterable[LogFile]) -> list[Span]:
    """The times of those that are still there."""
    return [
        span_of(each)
        for each in files
        if (default_storage.exists(str(each.file)) if each.file else disk.is_file(each.path))
    ]


def read(
    files: Iterable[LogFile],
    span: Span,
    rate: int,
    on_loss: Callable[[Loss], object] = lambda loss: None,
) -> Iterator[Piece]:
    """In order, and each moment once. Where a file fails, one that overlaps it takes over."""
    at = span.start
    for file in files:
        wanted = span_of(file).within(Span(at, span.end))
        if wanted.length_s * rate < 1:
            continue
        reached, reason = wanted.start, CUT_SHORT
        try:
            for piece in _pieces(file, wanted, rate, on_loss):
                at = reached = piece.at + len(piece.samples) / rate
                yield piece
        except Refusal as refusal:
            reason = refusal
        if wanted.end - reached > SEAMLESS_S:
            on_loss(Loss(Span(reached, wanted.end), file, reason))


def _pieces(
    file: LogFile, span: Span, rate: int, on_loss: Callable[[Loss], object]
) -> Iterator[Piece]:
    origin, done, length = file.started_at.timestamp(), 0, round(span.length_s * rate)

    def on_damage(start_s: float, end_s: float) -> None:
        if (lost := Span(start_s, end_s).moved(origin).within(span)).length_s:
            on_loss(Loss(lost, file, DAMAGED))

    with closing(open_file(file)) as opened:
        if file.stamp and str(read_stamp(opened)) != file.stamp:
            raise Refusal("missing_file", "The logger has recorded over the file.")
        is_damaged = file.error_code == DAMAGED.code
        for block in decode_from(opened, rate, span.start - origin, on_damage, is_damaged):
            if len(block):
                yield Piece(span.start + done / rate, block[: length - done])
            if (done := done + len(block)) >= length:
                return
