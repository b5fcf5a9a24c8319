"""Merging neighbouring segments into one, without their dead rows.

The new segment is built beside its sources, in order of hash and one short transaction at a
time. The transaction that ends it also retires the sources, so a search sees either them or it.
Its record holds all of a merge's progress, and any process can take the next step.
"""

import math
import shutil
from collections.abc import Callable
from itertools import groupby

import numpy as np
from django.db import connection, transaction
from django.db.models import QuerySet, Sum
from numpy.typing import NDArray

from search.engine.parameters import FORMAT_VERSION
from search.index import layout, rows, segments
from search.index.segments import Directory
from search.index.tables import CHROMA, PEAKS, on_postgresql
from search.models import Recording, Segment, Timeline

# Each segment is kept this many times larger than all the later ones together.
SIZE_RATIO = 3
MOST_DEAD_SHARE = 0.2
CHEAP_ROWS = 20_000  # a segment this small is rewritten for any dead or new recording
STEP_ROWS = 4096


def plan(choose: Callable[[], list[Segment]]) -> bool:
    """Begin merging the segments that `choose` gives, if it gives any."""
    if not choose():
        return False
    with transaction.atomic():
        Timeline.objects.select_for_update().first()
        if sources := choose():
            first_block, end_block = sources[0].first_block, sources[-1].end_block
            segments.begin(first_block, end_block, _live_blocks(first_block, end_block))
            chosen = Segment.objects.filter(pk__in=[source.pk for source in sources])
            chosen.update(state=Segment.State.MERGING)
    return True


def call_off(source: Segment) -> None:
    """Under the timeline's lock, give up any merge that reads this segment."""
    merge = Segment.objects.filter(
        state=Segment.State.BUILDING,
        first_block__lte=source.first_block,
        end_block__gte=source.end_block,
    ).first()
    if merge:
        # A changed `next_hash` turns away the step that another process may be preparing.
        Segment.objects.filter(pk=merge.pk).update(state=Segment.State.RETIRED, next_hash=-1)
        merge.sources().update(state=Segment.State.LIVE)


def outgrown() -> list[Segment]:
    """Neighbours that are due a merge. None reaches across a segment that awaits a rebuild."""
    searched = Segment.objects.filter(state__in=segments.SEARCHED)
    for format_version, neighbours in groupby(searched, lambda segment: segment.format_version):
        if format_version == FORMAT_VERSION and (sources := _outgrown_among(list(neighbours))):
            return sources
    return []


def _outgrown_among(searched: list[Segment]) -> list[Segment]:
    """The latest segments, back to the earliest that its successors have caught up with."""
    later_rows, count, room_rows = 0, 0, _room_rows()
    for seen, segment in enumerate(reversed(searched), 1):
        if segment.state != Segment.State.LIVE or later_rows + segment.rows > room_rows:
            break
        if searched[-1].end_block - segment.first_block > layout.LONGEST_SEGMENT_BLOCKS:
            break
        if seen > 1 and segment.rows <= SIZE_RATIO * later_rows:
            count = seen
        later_rows += segment.rows
    return searched[len(searched) - count :]


def scattered() -> list[Segment]:
    """All the segments of a small library. As one, they are searched with fewer reads."""
    searched = list(Segment.objects.filter(state__in=segments.SEARCHED))
    are_free = all(
        (segment.state, segment.format_version) == (Segment.State.LIVE, FORMAT_VERSION)
        for segment in searched
    )
    if len(searched) < 2 or not are_free:
        return []
    is_cheap = sum(segment.rows for segment in searched) <= min(CHEAP_ROWS, _room_rows())
    is_short = searched[-1].end_block - searched[0].first_block <= layout.LONGEST_SEGMENT_BLOCKS
    return searched if is_cheap and is_short else []


def stale() -> list[Segment]:
    """One segment that is worth rewriting for its dead rows."""
    room_rows = _room_rows()
    for segment in Segment.objects.filter(state=Segment.State.LIVE, format_version=FORMAT_VERSION):
        live_share = _live_blocks(segment.first_block, segment.end_block) / segment.live_blocks
        tolerated = MOST_DEAD_SHARE if segment.rows > CHEAP_ROWS else 0
        if 1 - live_share > tolerated and live_share * segment.rows <= room_rows:
            return [segment]
    return []


def _room_rows() -> float:
    """A merge holds its rows twice for a while, and may take half of SQLite's free disk."""
    if on_postgresql():
        return math.inf
    free_bytes = shutil.disk_usage(connection.settings_dict["NAME"]).free
    return free_bytes / 2 / rows.ROW_BYTES


def recordings_in(first_block: int, end_block: int) -> QuerySet[Recording]:
    return Recording.objects.filter(first_block__gte=first_block, first_block__lt=end_block)


def _live_blocks(first_block: int, end_block: int) -> int:
    return recordings_in(first_block, end_block).aggregate(sum=Sum("blocks"))["sum"] or 0


def alive(first_block: int, end_block: int) -> NDArray[np.bool_]:
    """For each of these blocks, whether a recording owns it."""
    places = list(recordings_in(first_block, end_block).values_list("first_block", "blocks"))
    first_blocks, blocks = np.array(places, np.int64).reshape(-1, 2).T
    owned = np.zeros(end_block - first_block, bool)
    owned[layout.spans(first_blocks - first_block, blocks)] = True
    return owned


class Merge:
    """What a process keeps between the steps of one merge."""

    def __init__(self, target: Segment) -> None:
        self._directories = [Directory.load(source) for source in target.sources()]
        self._rows = sum(len(directory.first_hashes) for directory in self._directories)
        self._alive = alive(target.first_block, target.end_block)

    def step(self, target: Segment) -> bool:
        """Write the next stretch of hashes. False means that another process just did."""
        end_hash = self._end_hash(target.next_hash)
        entries = self.entries(target, end_hash)
        first, end = self._blocks_done(target.next_hash), self._blocks_done(end_hash)
        with transaction.atomic():
            if not segments.append(target, entries, end_hash):
                return False
            drop_dead_blocks(target.first_block + first, self._alive[first:end])
            if end_hash == layout.HASH_END:
                target.sources().update(state=Segment.State.RETIRED)
                if not target.live_blocks:
                    target.delete()
        return True

    def _end_hash(self, first_hash: int) -> int:
        """The hash at which some source has given its share of a step's rows."""
        end_hash = layout.HASH_END
        for directory in self._directories if self._rows > STEP_ROWS else ():
            first_hashes = directory.first_hashes
            row = directory.rows_before(first_hash)
            row += max(STEP_ROWS * len(first_hashes) // self._rows, STEP_ROWS // 16)
            if row < len(first_hashes):
                end_hash = min(end_hash, int(first_hashes[row]))
        return max(end_hash, first_hash + 1)

    def entries(self, target: Segment, end_hash: int) -> layout.Entries:
        """The sources' live entries from the target's next hash up to `end_hash`, sorted."""
        pieces = [np.empty(0, np.int64)]
        bounds = (target.next_hash << layout.POSITION_BITS, (end_hash << layout.POSITION_BITS) - 1)
        for directory in self._directories:
            first_row = max(directory.rows_before(target.next_hash) - 1, 0)
            held = directory.read(np.arange(first_row, directory.rows_before(end_hash)))
            piece = rows.decode(held, target.first_block)
            pieces.append(
                piece[piece.searchsorted(bounds[0]) : piece.searchsorted(bounds[1], "right")]
            )
        entries = np.concatenate(pieces)
        if not self._alive.all():
            blocks = layout.positions_of(entries) >> layout.BLOCK_BITS
            entries = entries[self._alive.take(blocks, mode="clip")]
        entries.sort(kind="stable")  # which merges the sorted runs that it finds
        return entries

    def _blocks_done(self, end_hash: int) -> int:
        """Dead peaks and chroma go at the merge's own pace: half the blocks at half the rows."""
        if end_hash == layout.HASH_END:
            return len(self._alive)
        done = sum(directory.rows_before(end_hash) for directory in self._directories)
        return len(self._alive) * done // max(self._rows, 1)


def drop_dead_blocks(first_block: int, owned: NDArray[np.bool_]) -> None:
    edges = first_block + np.flatnonzero(np.diff(owned, prepend=True, append=True))
    for first, end in edges.reshape(-1, 2).tolist():
        PEAKS.delete(first * layout.BLOCK_PEAK_ROWS, end * layout.BLOCK_PEAK_ROWS)
        CHROMA.delete(first, end)
