"""Duplicates by ear: which tracks hold the same audio, wholly or in part."""

import logging

import numpy as np
from django.db import IntegrityError, transaction
from django.db.models import Q, QuerySet

from library import access
from library.models import Track, User
from library.work.budget import Steps, try_each
from search import index
from search.duplicates.groups import fills
from search.engine.overlap import Shared, find_shared
from search.engine.parameters import FORMAT_VERSION, TICK_S
from search.models import Overlap, Recording

logger = logging.getLogger(__name__)


def visible_overlaps(user: User, track: Track) -> QuerySet[Overlap]:
    return track.overlaps.filter(other__in=access.visible_tracks(user)).select_related("other")


def is_whole(overlap: Overlap) -> bool:
    """Whether the two tracks hold little else."""
    shared_s = overlap.end_s - overlap.start_s
    return fills(shared_s, overlap.track.duration_s) and fills(
        shared_s / overlap.tempo, overlap.other.duration_s
    )


def pending() -> QuerySet[Recording]:
    return Recording.objects.filter(compared=False, format_version=FORMAT_VERSION).order_by("pk")


def compare_steps() -> Steps:
    """Compare new recordings with the whole library."""
    return try_each(pending(), "compare_due_at", compare)


def compare(recording: Recording) -> None:
    ticks = np.array([[recording.pk], [0], [int(recording.duration_s / TICK_S) + 1]])
    (peaks,) = index.reader(None).peaks(*ticks)
    shared = find_shared(peaks, index.reader(None, without=[recording.track_id]))
    try:
        _record(recording, shared)
    except IntegrityError:
        logger.info("A track was deleted while track %d was compared", recording.track_id)


def forget(tracks: QuerySet[Track] | list[Track]) -> None:
    Overlap.objects.filter(Q(track__in=tracks) | Q(other__in=tracks)).delete()


@transaction.atomic
def _record(recording: Recording, shared: list[Shared]) -> None:
    track_id = recording.track_id
    others = Recording.objects.in_bulk({each.recording for each in shared})
    by_track: dict[int, list[Shared]] = {}
    for each in shared:
        if other := others.get(each.recording):
            by_track.setdefault(other.track_id, []).append(each)
    # The other track of a pair may be being compared right now.
    involved = Track.objects.filter(pk__in=[track_id, *by_track]).order_by("pk")
    list(involved.select_for_update(no_key=True).values_list("pk"))
    if not Recording.objects.filter(pk=recording.pk, compared=False).update(compared=True):
        return
    for other_id, stretches in by_track.items():
        # Each side sees the pair, and a short copy at another speed only from its own side.
        known = Overlap.objects.filter(track=track_id, other=other_id)
        known_s = sum(overlap.end_s - overlap.start_s for overlap in known)
        if sum(each.end_s - each.start_s for each in stretches) > known_s:
            (known | Overlap.objects.filter(track=other_id, other=track_id)).delete()
            Overlap.objects.bulk_create(
                overlap for each in stretches for overlap in _both_sides(track_id, other_id, each)
            )


def _both_sides(track_id: int, other_id: int, shared: Shared) -> tuple[Overlap, Overlap]:
    here = (track_id, shared.start_s, shared.end_s)
    there = (other_id, max(shared.there_s(shared.start_s), 0), shared.there_s(shared.end_s))
    return (
        _overlap(here, there, 1 / shared.tempo, 1 / shared.pitch),
        _overlap(there, here, shared.tempo, shared.pitch),
    )


def _overlap(
    here: tuple[int, float, float], there: tuple[int, float, float], tempo: float, pitch: float
) -> Overlap:
    return Overlap(
        track_id=here[0],
        start_s=round(here[1], 2),
        end_s=round(here[2], 2),
        other_id=there[0],
        other_start_s=round(there[1], 2),
        other_end_s=round(there[2], 2),
        tempo=round(tempo, 4),
        pitch=round(pitch, 4),
    )
