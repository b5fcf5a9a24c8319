"""Giving the recordings of another format the postings and sketches of this one.

A step cuts the first few hours off the first outdated segment, and puts a new segment in their
place, in one transaction. Recordings keep their ids and places, so a search that is under way
notices nothing. The records hold all the progress, and any process can take the next step.
"""

import shutil
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from django.conf import settings
from django.db import connection, transaction
from django.db.models import Count, Exists, OuterRef, Q, QuerySet, Sum

from library import storage
from library.errors import Refusal
from library.models import Track
from library.work import queue
from library.work.locks import locked
from search.engine.parameters import FORMAT_VERSION
from search.index import layout, merging, segments, upkeep
from search.index.formats import deriving
from search.index.tables import CHROMA, on_postgresql, query
from search.models import Recording, Segment, Timeline

# The first format that found peaks and chroma bits as this one does. Older ones still serve, and
# their files are decoded again where they are at hand.
SAME_PEAKS_SINCE = 1
STEP_S = 3 * 3600
STEP_RECORDINGS = 500
# What a posting takes on disk. PostgreSQL keeps it in the heap and in the index.
POSTING_BYTES = {"sqlite": 4, "postgresql": 8}


class Backlog(NamedTuple):
    tracks: int
    seconds: float


def outdated() -> QuerySet[Recording]:
    return Recording.objects.exclude(format_version=FORMAT_VERSION).order_by("first_block")


def backlog() -> Backlog:
    return Backlog(
        **outdated().aggregate(
            tracks=Count("track", distinct=True), seconds=Sum("duration_s", default=0)
        )
    )


def needed_bytes() -> int:
    """About what the new postings will take, going by those of one step."""
    sample = _one_step_of(outdated())
    postings = sum(len(deriving.entries(_peaks(each), 0, each.blocks)) for each in sample)
    per_second = postings / max(sum(each.duration_s for each in sample), 1)
    return round(per_second * backlog().seconds * POSTING_BYTES[connection.vendor])


def rebuild() -> Iterator[None]:
    """Work until nothing is outdated, pausing between transactions. Raises `Refusal`."""
    if _next_segment() is None:
        return
    _check_room()
    try:
        for _ in _steps():
            yield
    except Exception as error:
        if refusal := storage.as_disk_full(error):
            raise refusal from error
        raise


def _check_room() -> None:
    if on_postgresql():
        return  # Its disk cannot be seen from here.
    [(free_pages,)], [(page_bytes,)] = query("PRAGMA freelist_count"), query("PRAGMA page_size")
    free = shutil.disk_usage(connection.settings_dict["NAME"]).free + free_pages * page_bytes
    if (needed := needed_bytes()) > free:
        raise Refusal(
            "disk_full",
            f"Rebuilding the index needs about {needed / 2**20:,.1f} MB, and "
            f"{free / 2**20:,.1f} MB are free. Make room, then run `rebuild`.",
        )


def _steps() -> Iterator[None]:
    while True:
        # Only to spare this machine's processes from doing each step twice.
        with locked(settings.CACHE_DIR / "rebuild.lock"):
            if (old := _next_segment()) is None:
                return
            _step(old)
        upkeep.keep_up()
        yield


def _next_segment() -> Segment | None:
    held = outdated().filter(
        first_block__gte=OuterRef("first_block"), first_block__lt=OuterRef("end_block")
    )
    searched = Segment.objects.filter(state__in=segments.SEARCHED)
    return searched.filter(~Q(format_version=FORMAT_VERSION) | Exists(held)).first()


def _step(old: Segment) -> None:
    held = merging.recordings_in(old.first_block, old.end_block).order_by("first_block")
    recordings = _one_step_of(held)
    left = held.filter(first_block__gt=recordings[-1].first_block).first() if recordings else None
    end_block = left.first_block if left else old.end_block
    parts, chroma = [], CHROMA.get(np.array([each.first_block for each in recordings], np.int64))
    for each in recordings:
        peaks = _peaks(each)
        later_blocks = each.first_block - recordings[0].first_block
        parts.append(deriving.entries(peaks, later_blocks, each.blocks))
        each.postings = len(parts[-1])
        # `verify` finds a row that is lost or cut short.
        if len(row := chroma.pop(each.first_block, b"")) == layout.chroma_bytes(each.chroma_words):
            chroma[each.first_block] = deriving.with_new_sketch(row, peaks)
    entries = deriving.in_order(parts)

    with transaction.atomic():
        Timeline.objects.select_for_update().first()
        unchanged = Segment.objects.filter(pk=old.pk, first_block=old.first_block)
        if not unchanged.filter(state__in=segments.SEARCHED).exists():
            return  # Another machine has taken this step.
        merging.call_off(old)
        if left:
            unchanged.update(first_block=end_block)
        else:
            unchanged.update(state=Segment.State.RETIRED)
        merging.drop_dead_blocks(old.first_block, merging.alive(old.first_block, end_block))
        CHROMA.delete(old.first_block, end_block)
        CHROMA.insert(chroma.items())
        if recordings:
            span = recordings[0].first_block, sum(_place(recordings[-1]))
            new = segments.begin(*span, sum(each.blocks for each in recordings))
            segments.append(new, entries, layout.HASH_END)
            _mark_rebuilt(recordings)


def _mark_rebuilt(recordings: list[Recording]) -> None:
    stale = [each.track_id for each in recordings if each.format_version < SAME_PEAKS_SINCE]
    at_hand = Track.objects.filter(pk__in=stale, status=Track.Status.READY, missing=False)
    if at_hand.update(**queue.afresh(Track.Priority.UPGRADE)):
        queue.wake_workers()
    for each in recordings:
        each.format_version = FORMAT_VERSION
    Recording.objects.bulk_update(recordings, ["format_version", "postings"])


def _one_step_of(recordings: QuerySet[Recording]) -> list[Recording]:
    """At least one, if there are any."""
    some = list(recordings[:STEP_RECORDINGS])
    end_block = some[0].first_block + layout.LONGEST_SEGMENT_BLOCKS if some else 0
    some = [each for each in some if sum(_place(each)) <= end_block]
    return some[: 1 + np.cumsum([each.duration_s for each in some]).searchsorted(STEP_S)]


def _place(recording: Recording) -> tuple[int, int]:
    return recording.first_block, recording.blocks


def _peaks(recording: Recording) -> np.ndarray:
    return deriving.stored_peaks(*_place(recording))
