"""Duplicates by ear: which tracks hold the same audio, wholly or in part."""

import logging
import time

import numpy as np
from django.db import IntegrityError, transaction
from django.db.models import Q, QuerySet

from library import access
from library.models import Track, User
from search import index
from search.engine.overlap import Shared, find_shared
from search.engine.parameters import FORMAT_VERSION, TICK_S
from search.models import Overlap, Recording

logger = logging.getLogger(__name__)

WHOLE_SHARE = 0.9
EDGES_S = 0.5  # a sound's first and last peaks lie a little inside it
TURN_S = 45


def visible_overlaps(user: User, track: Track) -> QuerySet[Overlap]:
    return track.overlaps.filter(other__in=access.visible_tracks(user)).select_related("other")


def is_whole(overlap: Overlap) -> bool:
    """Whether the two tracks hold little else."""
    longest_s = max(overlap.track.duration_s or 0, overlap.other.duration_s or 0)
    return overlap.end_s - overlap.start_s >= min(WHOLE_SHARE * longest_s, longest_s - EDGES_S)


def compare_pending() -> None:
    """Compare new recordings with the whole library, for one turn. The next sweep goes on."""
    deadline = time.monotonic() + TURN_S
    pending = Recording.objects.filter(compared=False, format_version=FORMAT_VERSION)
    while time.monotonic() < deadline and (recording := pending.order_by("pk").first()):
        ticks = np.array([[recording.pk], [0], [int(recording.duration_s / TICK_S) + 1]])
        (peaks,) = index.reader(None).peaks(*ticks)
        shared = find_shared(peaks, index.reader(None, without=recording))
        try:
            _record(recording, shared)
        except IntegrityError:
            logger.info("A track was deleted while track %d was compared", recording.track_id)


@transaction.atomic
def _record(recording: Recording, shared: list[Shared]) -> None:
    if not Recording.objects.filter(pk=recording.pk, compared=False).update(compared=True):
        return
    track_id = recording.track_id
    Overlap.objects.filter(Q(track=track_id) | Q(other=track_id)).delete()
    others = Recording.objects.in_bulk({each.recording for each in shared})
    overlaps = []
    for each in shared:
        if other := others.get(each.recording):
            here = (track_id, each.start_s, each.end_s)
            there = (other.track_id, max(each.start_s + each.shift_s, 0), each.end_s + each.shift_s)
            overlaps += [_overlap(here, there), _overlap(there, here)]
    Overlap.objects.bulk_create(overlaps)


def _overlap(here: tuple[int, float, float], there: tuple[int, float, float]) -> Overlap:
    return Overlap(
        track_id=here[0],
        start_s=round(here[1], 2),
        end_s=round(here[2], 2),
        other_id=there[0],
        other_start_s=round(there[1], 2),
        other_end_s=round(there[2], 2),
    )
