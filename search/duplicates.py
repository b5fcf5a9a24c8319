"""Duplicates by ear: which tracks hold the same audio, wholly or in part."""

from django.db.models import QuerySet

from library import access
from library.models import Track, User
from search.models import Overlap

WHOLE_SHARE = 0.9


def visible_overlaps(user: User, track: Track) -> QuerySet[Overlap]:
    return track.overlaps.filter(other__in=access.visible_tracks(user)).select_related("other")


def is_whole(overlap: Overlap) -> bool:
    """Whether the two tracks hold little else."""
    longest_s = max(overlap.track.duration_s or 0, overlap.other.duration_s or 0)
    return overlap.end_s - overlap.start_s >= WHOLE_SHARE * longest_s


def compare_pending() -> None:
    pass
