"""A report for a spreadsheet: a heading, and then nothing but rows."""

import csv
import io
import tempfile
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import IO, Any

from django.conf import settings

from search.formats.table import cell
from search.models import Play, Stream
from search.models.streams import KEPT_DETAILS
from search.streams.reports import Line, Report

Row = Iterable[Any]

PERIOD_COLUMNS = ("share_heard", "period_start", "period_end")
MONITORED_COLUMNS = ("monitored_from", "monitored_until")
PLAYS_AT_ONCE = 2000


def of_plays(report: Report) -> Iterator[Row]:
    yield (
        *("id", "stream", "stream_name", "local_date", "local_time"),
        *("started_at", "ended_at", "duration"),
        *("track_id", *KEPT_DETAILS, "track_start", "track_end", "tempo", "pitch", "confidence"),
        *PERIOD_COLUMNS,
        *("utc_offset", "track_length", "share_played", "cut_short"),
        *("alternative_ids", "alternative_titles", "found_later", "reassigned", *MONITORED_COLUMNS),
    )
    shares = {line.subject.pk: line.share_heard for line in report.by_stream()}
    monitored = {stream.pk: _monitored(stream, report) for stream in report.streams}
    period = _period(report)
    for play in report.plays.prefetch_related("stream", "track").iterator(PLAYS_AT_ONCE):
        local = play.started_at.astimezone(report.zone)
        yield (
            *(play.pk, play.stream_id, play.stream.name),
            # Spreadsheets read these as a date and a time, but not an instant with its zone.
            *(f"{local:%Y-%m-%d}", f"{local:%H:%M:%S}"),
            *(_instant(play.started_at, report), _instant(play.ended_at, report), play.duration_s),
            *_track(play),
            *(play.track_start_s, play.track_end_s, play.tempo, play.pitch, play.confidence),
            *(shares[play.stream_id], *period),
            (local.utcoffset() or timedelta()) / timedelta(hours=1),
            *(play.track_length_s and round(play.track_length_s, 3), play.share_played),
            int(play.is_cut_short),
            *("; ".join(str(each[key]) for each in play.alternatives) for key in ("id", "title")),
            *(int(play.found_later), int(play.is_reassigned), *monitored[play.stream_id]),
        )


def of_totals(report: Report, grouping: str) -> Iterator[Row]:
    columns = {
        "track": ("track_id", *KEPT_DETAILS),
        "stream": ("stream", "stream_name"),
        "hour": ("hour", "local_date", "local_time"),
    }
    own = MONITORED_COLUMNS if grouping == "stream" else ()
    subject = columns.get(grouping, [grouping])
    yield (*subject, "plays", "airtime", *PERIOD_COLUMNS, "full_plays", "cut_short", *own)
    period = _period(report)
    for line in report.by(grouping):
        sums = (line.plays, round(line.airtime_s, 3), line.share_heard)
        yield (
            *(*_subject(line, grouping), *sums, *period),
            *(line.plays - line.cut_short, line.cut_short),
            *(_monitored(line.subject, report) if own else ()),
        )


def as_file(rows: Iterable[Row]) -> IO[bytes]:
    """It is whole before any is sent, so that a failure cannot pass for a short report."""
    file = tempfile.TemporaryFile(dir=settings.TEMP_DIR)  # noqa: SIM115
    # Without a byte order mark, Excel misreads UTF-8.
    text = io.TextIOWrapper(file, "utf-8-sig", newline="")
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(cell, row) for row in rows)
    text.detach().seek(0)
    return file


def _subject(line: Line, grouping: str) -> Row:
    if grouping == "track":
        return _track(line.subject)
    if grouping == "stream":
        return line.subject.pk, line.subject.name
    if grouping == "hour":
        return line.subject.isoformat(), f"{line.subject:%Y-%m-%d}", f"{line.subject:%H:%M:%S}"
    return [f"{line.subject:%Y-%m-%d}" if grouping == "day" else line.subject]


def _track(play: Play) -> Row:
    details = play.details
    return (play.track_key, *(details[name] for name in KEPT_DETAILS))


def _period(report: Report) -> Row:
    return [_instant(each, report) for each in report.span.instants]


def _monitored(stream: Stream, report: Report) -> Row:
    span = report.monitored(stream)
    return [_instant(each if span.length_s else None, report) for each in span.instants]


def _instant(moment: datetime | None, report: Report) -> str:
    return moment.astimezone(report.zone).isoformat(timespec="milliseconds") if moment else ""
