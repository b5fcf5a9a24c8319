"""Checking the index's rows against its records, and mending what does not agree."""

import numpy as np
from django.db import transaction
from django.db.models import Sum

from library import tracks
from library.models import Track
from search.engine.parameters import FORMAT_VERSION
from search.engine.types import Ints
from search.index import layout, merging, rows, segments
from search.index.segments import Directory
from search.index.tables import CHROMA, DIRECTORIES, FINGERPRINTS, KEY_END, PEAKS, query
from search.models import Recording, Segment, Timeline


def check(repair: bool = False) -> list[str]:
    """What is wrong, a line each. Repair drops bad rows and queues their tracks for indexing.

    Rows of deleted tracks that await a merge are not a fault. Postings of another format are not
    looked at, since the rebuild replaces them.
    """
    problems = []
    for segment_id in _stray_segment_ids():
        problems.append(f"The index has stray rows of segment {segment_id}, which does not exist.")
        if repair:
            for table in (FINGERPRINTS, DIRECTORIES):
                table.delete(layout.first_key(segment_id), layout.first_key(segment_id + 1))

    # Recordings come first: the segments listed after them hold them all.
    recordings = list(Recording.objects.order_by("first_block"))
    postings, damaged = _count_postings()
    for segment in damaged:
        problems.append(f"Segment {segment.pk} of the index has missing or changed rows.")
        if repair:
            _retire(segment)
    for recording in recordings:
        fault = _fault(recording, postings)
        if fault and Recording.objects.filter(pk=recording.pk).exists():
            problems.append(f"Track {recording.track_id} has {fault} in the index.")
            if repair:
                with transaction.atomic():
                    if recording.track.has_audio:  # Or its peaks are all there is to go by.
                        recording.delete()
                    tracks.reindex(Track.objects.filter(pk=recording.track_id))
    return problems


def statistics() -> dict[str, int | float]:
    """Totals for the whole library, whoever asks."""
    totals = Recording.objects.aggregate(seconds=Sum("duration_s"), postings=Sum("postings"))
    return {
        "recordings": Recording.objects.count(),
        "seconds": totals["seconds"] or 0.0,
        "postings": totals["postings"] or 0,
        "segments": Segment.objects.filter(state__in=segments.SEARCHED).count(),
    }


def _stray_segment_ids() -> list[int]:
    stray = set()
    for table in (FINGERPRINTS, DIRECTORIES):
        key = 0
        while (key := table.next_key(key)) != KEY_END:
            segment_id = key >> layout.ROW_BITS
            # Asked in this order, a segment that is dropped meanwhile does not look stray.
            if not Segment.objects.filter(pk=segment_id).exists() and table.next_key(key) == key:
                stray.add(segment_id)
            key = layout.first_key(segment_id + 1)
    return sorted(stray)


def _count_postings() -> tuple[Ints, list[Segment]]:
    """The postings in each block of the timeline, and the segments that could not be counted."""
    counts: dict[Segment, Ints | None] = {}
    while True:
        # A segment that a merge replaces while it is read gives way to its successor.
        current = Segment.objects.filter(format_version=FORMAT_VERSION)
        searched = list(current.filter(state__in=segments.SEARCHED))
        counts = {each: counts[each] if each in counts else _count(each) for each in searched}
        damaged = [segment for segment, count in counts.items() if count is None]
        still = Segment.objects.filter(pk__in=[each.pk for each in damaged])
        if still.filter(state__in=segments.SEARCHED).count() == len(damaged):
            break
    postings = np.zeros(max((segment.end_block for segment in searched), default=0), np.int64)
    for segment, count in counts.items():
        if count is not None:
            postings[segment.first_block : segment.end_block] += count
    return postings, damaged


def _count(segment: Segment) -> Ints | None:
    counts = np.zeros(segment.end_block - segment.first_block, np.int64)
    try:
        directory = Directory.load(segment)
        for at in range(0, segment.rows, segments.READ_ROWS):
            numbers = np.arange(at, min(at + segments.READ_ROWS, segment.rows))
            held = directory.read(numbers)
            entries = rows.decode(held, segment.first_block)
            blocks = layout.positions_of(entries) >> layout.BLOCK_BITS
            if not (
                np.array_equal(rows.first_hashes(held), directory.first_hashes[numbers])
                and (entries[1:] >= entries[:-1]).all()
                and blocks.max(initial=0) < len(counts)
            ):
                return None
            np.add.at(counts, blocks, 1)
    except rows.Damaged:
        return None
    end_key = layout.first_key(segment.pk + 1)
    has_more = FINGERPRINTS.next_key(directory.first_key + segment.rows) < end_key
    return None if has_more else counts


def _fault(recording: Recording, postings: Ints) -> str | None:
    first, end = recording.first_block, recording.first_block + recording.blocks
    found = postings[first:end].sum()
    if recording.format_version == FORMAT_VERSION and found != recording.postings:
        return f"{found} of its {recording.postings} fingerprints"
    [(peak_rows, chroma_bytes)] = query(
        f"SELECT count(*), (SELECT length(data) FROM {CHROMA.name} WHERE id = %s)"
        f" FROM {PEAKS.name} WHERE id >= %s AND id < %s",
        first,
        first * layout.BLOCK_PEAK_ROWS,
        end * layout.BLOCK_PEAK_ROWS,
    )
    if peak_rows != recording.blocks * layout.BLOCK_PEAK_ROWS:
        return "peaks missing"
    whole_bytes = layout.chroma_bytes(recording.chroma_words)
    return None if chroma_bytes == whole_bytes else "chroma bits missing"


@transaction.atomic
def _retire(damaged: Segment) -> None:
    """Put an empty segment in its place, and call off any merge that reads it."""
    Timeline.objects.select_for_update().first()
    merging.call_off(damaged)
    Segment.objects.filter(pk=damaged.pk).update(state=Segment.State.RETIRED)
    empty = segments.begin(damaged.first_block, damaged.end_block, damaged.live_blocks)
    segments.append(empty, np.empty(0, np.int64), layout.HASH_END)
