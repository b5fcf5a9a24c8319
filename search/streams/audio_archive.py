"""A stream's sound on the wall clock: short MP2 files of its last days, and its logger files."""

import io
import shutil
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from fractions import Fraction
from typing import BinaryIO

import av
import numpy as np
from django.conf import settings
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db.models import Q, QuerySet, Sum
from django.utils import timezone

from library import storage
from library.errors import Refusal
from library.media.decode import decode
from search.engine.parameters import SAMPLE_RATE
from search.engine.types import Floats
from search.models import KeptAudio, LogFile, Stream
from search.searches import searchers
from search.spans import Span, joined
from search.streams.logs import sound as logged
from search.streams.logs.sound import Piece

RATE = 2 * SAMPLE_RATE
# MP2 takes a quarter of MP3's time to encode, and every second of every stream is encoded.
BIT_RATE = 40_000
MP2_DELAY = 481  # samples, which the format has no header to tell of
FOLDER = "streams"
SILENCE_BLOCK_S = 8
# Uploads and the database need the disk more.
LEAST_FREE_BYTES = 2**29
BATCH = 500
LEAST_LOGGED_S, LOGGED_AT_ONCE_S = 0.5, 300


def between(stream: Stream, start: datetime, end: datetime) -> QuerySet[KeptAudio]:
    return stream.kept_audio.filter(ended_at__gt=start, started_at__lt=end)


def kept(stream: Stream, span: Span) -> list[Span]:
    """The times of the kept files that touch `span`, and where logger files fill in. In order."""
    rows = between(stream, *span.instants).values_list("started_at", "ended_at")
    spans = [Span.between(*row) for row in rows]
    if files := list(logged.files_during(stream.pk, span)):
        present = joined(searchers.run(logged.present, files), logged.SEAMLESS_S)
        spans += [part for each in present for part in each.within(span).without(spans)]
    return sorted(spans)


def samples(
    stream: Stream, start: datetime, end: datetime, rate: int = SAMPLE_RATE
) -> Iterator[Floats]:
    """Mono blocks for the engine, from `start` to `end` exactly. What is not kept is silence."""
    at, length = 0, round((end - start).total_seconds() * rate)
    for piece in _pieces(stream, Span.between(start, end), rate):
        first = round((piece.at - start.timestamp()) * rate)
        yield from _silence(first - at, rate)
        at = max(at, first)
        if len(part := piece.samples[at - first : length - first]):
            yield part
            at += len(part)
    yield from _silence(length - at, rate)


def write_mp3(stream: Stream, start: datetime, end: datetime, target: BinaryIO) -> None:
    """The same sound as a file that browsers play. `target` must be able to seek."""
    _encode(samples(stream, start, end, RATE), target, "mp3")


def keep(stream_id: int, started_at: datetime, sound: Floats) -> KeptAudio | None:
    """Store mono `sound` at RATE. The caller saves the row."""
    if not settings.S3_BUCKET and shutil.disk_usage(_media_disk()).free < LEAST_FREE_BYTES:
        return None
    _encode([sound, np.zeros(MP2_DELAY, np.float32)], file := io.BytesIO(), "mp2")
    return KeptAudio(
        stream_id=stream_id,
        started_at=started_at,
        ended_at=started_at + timedelta(seconds=len(sound) / RATE),
        file=storage.save(FOLDER, ContentFile(file.getvalue()), ".mp2"),
        size_bytes=len(file.getvalue()),
    )


def names() -> Iterable[str]:
    """The files in storage."""
    for rows in (KeptAudio.objects.all(), LogFile.objects.exclude(file="")):
        yield from rows.order_by().values_list("file", flat=True)


def prune() -> None:
    """Remove what is past its time or its stream, and then the oldest until the rest fits."""
    expired = Q(ended_at__lt=timezone.now() - settings.STREAM_KEEP) | Q(stream=None)
    while doomed := list(KeptAudio.objects.filter(expired).order_by()[:BATCH]):
        _remove(doomed)
    total_bytes = KeptAudio.objects.aggregate(total=Sum("size_bytes", default=0))["total"]
    excess_bytes = total_bytes - settings.STREAM_KEEP_BYTES
    while excess_bytes > 0 and (oldest := list(KeptAudio.objects.order_by("ended_at")[:BATCH])):
        sums = np.cumsum([piece.size_bytes for piece in oldest])
        _remove(oldest[: sums.searchsorted(excess_bytes) + 1])
        excess_bytes -= sums[-1]


def _remove(pieces: list[KeptAudio]) -> None:
    storage.remove(piece.file for piece in pieces)
    KeptAudio.objects.filter(pk__in=[piece.pk for piece in pieces]).delete()


def _media_disk() -> str:
    return str(settings.MEDIA_ROOT if settings.MEDIA_ROOT.exists() else settings.DATA_DIR)


def _pieces(stream: Stream, span: Span, rate: int) -> Iterator[Piece]:
    at = span.start
    for row in between(stream, *span.instants):
        yield from _logged(stream, Span(at, row.started_at.timestamp()), rate)
        yield Piece(row.started_at.timestamp(), _read(row, rate))
        at = row.ended_at.timestamp()
    yield from _logged(stream, Span(at, span.end), rate)


def _logged(stream: Stream, span: Span, rate: int) -> Iterator[Piece]:
    """A logger file may hang the decoder, or lie on a dead disk. So no web thread reads one."""
    for start in np.arange(span.start, span.end - LEAST_LOGGED_S, LOGGED_AT_ONCE_S).tolist():
        part = Span(start, start + LOGGED_AT_ONCE_S).within(span)
        if files := list(logged.files_during(stream.pk, part)):
            yield from searchers.run(_read_logged, files, part, rate)


def _read_logged(files: list[LogFile], span: Span, rate: int) -> list[Piece]:
    return list(logged.read(files, span, rate))


def _read(piece: KeptAudio, rate: int) -> Floats:
    try:
        with default_storage.open(piece.file) as file:
            sound = np.concatenate(list(decode(io.BytesIO(file.read()), rate)))
    except (FileNotFoundError, Refusal):  # It has just been pruned.
        return np.zeros(0, np.float32)
    length = round((piece.ended_at - piece.started_at).total_seconds() * rate)
    return sound[MP2_DELAY * rate // RATE :][:length]


def _silence(length: int, rate: int) -> Iterator[Floats]:
    for at in range(0, length, SILENCE_BLOCK_S * rate):
        yield np.zeros(min(SILENCE_BLOCK_S * rate, length - at), np.float32)


def _encode(blocks: Iterable[Floats], target: BinaryIO, codec: str) -> None:
    with av.open(target, "w", codec) as output:
        quickest = {"compression_level": "9"}
        stream = output.add_stream(codec, RATE, quickest, layout="mono", bit_rate=BIT_RATE)
        assert isinstance(stream, av.AudioStream)
        written = 0
        for block in blocks:
            frame = av.AudioFrame.from_ndarray(block.clip(-1, 1)[None], "fltp", "mono")
            frame.sample_rate, frame.time_base, frame.pts = RATE, Fraction(1, RATE), written
            written += len(block)
            output.mux(stream.encode(frame))
        output.mux(stream.encode(None))
