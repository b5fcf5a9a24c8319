"""The unknown sound that a collection's streams have aired: kept peaks that no play explains."""

from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache

import numpy as np
from django.db.models import QuerySet, Value
from django.db.models.functions import Length

from search.engine import parameters as p
from search.engine.types import StoredPeaks
from search.models import KeptPeaks, Stream
from search.repeats.marks import (
    MARK,
    SECOND_FRAMES,
    TRIPLE_REACH_S,
    Chunk,
    MarkTable,
    Sieve,
    marks_of,
)
from search.repeats.types import Spot
from search.spans import Span
from search.streams import coverage, steady
from search.streams.look_back.reading import Row, end_to_end, rows_in
from search.streams.repeats.catalogue import RULES

PLAY_ERROR_S = 1  # how far a play may reach into its neighbour
# These bound the cost of a comparison.
REMEMBERED_S, MOST_ROWS = 300 * 3600, 60_000
ROWS_AT_ONCE = 500
# A comparison asks for the same minutes many times, so they are read and held in blocks.
BLOCK_S, MOST_BLOCKS = 300, 500


class History:
    def __init__(self, collection_id: int) -> None:
        self._collection_id = collection_id
        self._streams = Stream.objects.filter(collection=collection_id).in_bulk()
        self._block = lru_cache(MOST_BLOCKS)(self._read_block)

    def peaks_at(self, spot: Spot) -> StoredPeaks:
        return end_to_end(self._rows(spot), spot.span).peaks

    def is_unbroken(self, spot: Spot) -> bool:
        return steady.covers([row.span for row in self._rows(spot)], spot.span)

    def mark(self, row: KeptPeaks) -> Chunk:
        """Fills in the row's marks, and leaves saving it to the caller."""
        first_frame = _frame(row.started_at)
        span = Span(first_frame * p.FRAME_S, row.ended_at.timestamp())
        # Widened on both sides, so that the steady clock is the row's own.
        peaks = self.peaks_at(Spot(row.stream_id, span.widened(TRIPLE_REACH_S)))
        peaks = peaks[peaks["tick"] >= (lead := round(TRIPLE_REACH_S / p.TICK_S))]
        peaks["tick"] -= lead
        marks = marks_of(peaks, span.length_s, RULES.marked_ranks)
        row.marks = marks.tobytes()
        row.unknown_s = len(np.unique(marks["frame"] // SECOND_FRAMES))
        return Chunk(row.stream_id, first_frame, marks)

    def table_with(self, new: list[Chunk]) -> MarkTable:
        """Of the earlier marks it holds only those that a new one may ask for."""
        table = MarkTable()
        if any(len(chunk.marks) for chunk in new):
            sieve = Sieve(np.concatenate([chunk.marks["hash"] for chunk in new]))
            table.add(
                chunk._replace(marks=chunk.marks[sieve.passes(chunk.marks["hash"])])
                for chunk in self._remembered()
            )
        table.add(new)
        return table

    def _remembered(self) -> Iterator[Chunk]:
        """Oldest first."""
        marked = KeptPeaks.objects.filter(stream__in=self._streams, unknown_s__gt=0)
        newest_first = marked.order_by("-started_at").values_list("pk", "unknown_s")
        ids, lengths_s = np.array(list(newest_first)).reshape(-1, 2).T
        count = min(int(lengths_s.cumsum().searchsorted(REMEMBERED_S, "right")), MOST_ROWS)
        for batch in _batches(ids[count:]):
            forget(batch)
        for batch in _batches(ids[:count][::-1]):
            rows = batch.values_list("stream", "started_at", "marks")
            for stream_id, started_at, marks in sorted(rows, key=lambda row: row[1]):
                yield Chunk(stream_id, _frame(started_at), np.frombuffer(marks, MARK))

    def _rows(self, spot: Spot) -> list[Row]:
        first, last = (int(end // BLOCK_S) for end in spot.span)
        blocks = (self._block(spot.source, number) for number in range(first, last + 1))
        rows = {row.span: row for block in blocks for row in block if row.span.shared_s(spot.span)}
        return list(rows.values())

    def _read_block(self, stream_id: int, number: int) -> list[Row]:
        """Without the peaks that plays explain. A deleted track's plays explain nothing."""
        if not (rows := rows_in(stream_id, Span(number * BLOCK_S, (number + 1) * BLOCK_S))):
            return []
        near = Span(rows[0].span.start, rows[-1].span.end).widened(RULES.shortest_s)
        plays = coverage.plays_during(self._streams[stream_id], near)
        plays = plays.filter(track__collection=self._collection_id).order_by()
        played = [
            Span(0, duration_s).moved(started_at.timestamp()).widened(-PLAY_ERROR_S)
            for started_at, duration_s in plays.values_list("started_at", "duration_s")
        ]
        gaps = np.ravel([gap for gap in near.without(played) if gap.length_s > RULES.shortest_s])
        return [
            Row(span, peaks[gaps.searchsorted(span.start + peaks["tick"] * p.TICK_S) % 2 == 1])
            for span, peaks in rows
        ]


def forget(rows: QuerySet[KeptPeaks]) -> None:
    """Drop their marks. Their peaks stay, for looking back."""
    rows.update(unknown_s=0, marks=Value(b""), size_bytes=Length("peaks"))


def _frame(instant: datetime) -> int:
    return int(instant.timestamp() / p.FRAME_S)


def _batches(ids: np.ndarray) -> Iterator[QuerySet[KeptPeaks]]:
    for first in range(0, len(ids), ROWS_AT_ONCE):
        yield KeptPeaks.objects.filter(pk__in=ids[first:][:ROWS_AT_ONCE].astype(int).tolist())
