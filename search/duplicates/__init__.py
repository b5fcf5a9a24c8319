"""Duplicates by ear: which tracks hold the same audio, another version of it, or a part of it."""

from django.db.models import Q, QuerySet

from library import access
from library.models import Track, User
from library.work.budget import Steps, try_each
from search.duplicates.comparing import compare
from search.engine.parameters import FORMAT_VERSION
from search.models import Overlap, Recording


def visible_overlaps(user: User, track: Track) -> QuerySet[Overlap]:
    return track.overlaps.filter(other__in=access.visible_tracks(user)).select_related("other")


def pending() -> QuerySet[Recording]:
    return Recording.objects.filter(compared=False, format_version=FORMAT_VERSION).order_by("pk")


def compare_steps() -> Steps:
    """Compare new recordings with the whole library."""
    return try_each(pending(), "compare_due_at", compare)


def forget(tracks: QuerySet[Track] | list[Track]) -> None:
    Overlap.objects.filter(Q(track__in=tracks) | Q(other__in=tracks)).delete()
