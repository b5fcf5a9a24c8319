"""The rows of a stream's logger files."""

from collections.abc import Callable, Iterable
from contextlib import closing
from datetime import datetime, timedelta, tzinfo

from django.db import transaction
from django.db.models import QuerySet

from library.errors import Refusal
from library.ingest.walking import Found
from library.media import seeking
from library.storage import disk
from library.text import clean
from library.work.queue import PASSING_ERRORS
from search.models import LogFile, Stream
from search.spans import Span
from search.streams import managing
from search.streams.logs import sound, times
from search.streams.logs.times import Named, Start

# The files that can tell where one in the repeated hour lies start within this of it.
NEARBY = timedelta(days=1)


def new_row(stream: Stream, named: Named, start: Start, size_bytes: int) -> LogFile:
    return LogFile(
        stream=stream,
        name=clean(named.name),
        stamp=str(named.stamp or ""),
        started_at=start.at,
        or_started_at=start.or_at,
        size_bytes=size_bytes,
    )


@transaction.atomic
def register(stream: Stream, files: Iterable[tuple[Found, Named, Start]], zone: tzinfo) -> None:
    """Files where they lie. One that has grown, or could not be opened, is taken up again."""
    managing.lock(stream)
    known = {row.path: row for row in stream.log_files.filter(upload=None)}
    for found, named, start in files:
        row = new_row(stream, named, start, found.size_bytes)
        row.path, row.modified_ns = disk.encode_path(found.path), found.modified_ns
        if old := known.pop(row.path, None):
            row.pk = old.pk
            if old.stamp == row.stamp:  # Or the logger has recorded over it.
                _check_same_time(old, start, zone)
                row.started_at, row.or_started_at = old.started_at, old.or_started_at
                is_same = (old.size_bytes, old.modified_ns) == (row.size_bytes, row.modified_ns)
                if is_same and old.error_code not in PASSING_ERRORS:
                    continue
        row.save()
    # Loggers delete their oldest files. The stream's record of their time stays.
    for old in known.values():
        if old.is_searched and not disk.is_file(old.path):
            old.delete()


def _check_same_time(old: LogFile, start: Start, zone: tzinfo) -> None:
    def shown(at: datetime) -> str:
        return f"{at.astimezone(zone):%Y-%m-%d %H:%M:%S %Z}"

    if old.started_at not in start:
        raise Refusal(
            "time_changed",
            f"{old.name} was imported as starting at {shown(old.started_at)}, and now reads "
            f"{shown(start.at)}. Give the same time zone and name format as then. If those were "
            "wrong, delete the stream on its page or import into another.",
        )


def measure(file: LogFile, pulse: Callable[[], object]) -> seeking.Measure | Refusal:
    try:
        with closing(sound.open_file(file)) as opened:
            return seeking.measure(opened, pulse)
    except Refusal as refusal:
        return refusal


def note_measure(file: LogFile, measured: seeking.Measure | Refusal) -> None:
    if isinstance(measured, Refusal):
        return note_error(file, measured)
    if measured.is_damaged:
        note_error(file, sound.DAMAGED)
    ended_at = file.started_at + timedelta(seconds=round(measured.duration_s, 3))
    LogFile.objects.filter(pk=file.pk).update(ended_at=ended_at)


def note_error(file: LogFile, reason: Refusal) -> None:
    LogFile.objects.filter(pk=file.pk).update(error_code=reason.code, error_message=reason.message)


@transaction.atomic
def settle(stream: Stream, files: QuerySet[LogFile]) -> None:
    """Place those of the hour that comes twice, now that their lengths are known."""
    managing.lock(stream)
    if not (unsure := list(files.exclude(or_started_at=None))):
        return
    near = (unsure[0].started_at - NEARBY, unsure[-1].started_at + NEARBY)
    around = stream.log_files.filter(or_started_at=None, started_at__range=near)
    # A file that was imported before, from another folder or by upload, keeps its time.
    known = {(each.name, each.size_bytes): sound.span_of(each) for each in around}
    copies = {
        file: span
        for file in unsure
        if (span := known.get((file.name, file.size_bytes)))
        and span.instants[0] in (file.started_at, file.or_started_at)
    }
    new = [file for file in unsure if file not in copies]
    for file, span in (copies | times.settle(new, known.values())).items():
        start, end = Span(round(span.start, 3), round(span.end, 3)).instants
        fields = {"started_at": start, "ended_at": file.ended_at and end, "or_started_at": None}
        LogFile.objects.filter(pk=file.pk).update(**fields)
