from typing import Any

import django_filters as filters
from django import forms
from django.db.models import QuerySet

from library.models import Track
from library.models.tracks import TrackQuerySet

LARGEST_ID = 2**63 - 1


class IdFilter(filters.NumberFilter):
    field_class = forms.IntegerField

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, min_value=0, max_value=LARGEST_ID, **kwargs)


class IdsFilter(filters.BaseInFilter, IdFilter):
    pass


class SteadyOrdering(filters.OrderingFilter):
    def filter(self, tracks: QuerySet[Track], value: Any) -> QuerySet[Track]:
        """Break ties by id, or a track could be on two pages and another on none."""
        names = [self.get_ordering_value(name) for name in value or [] if name]
        return tracks.order_by(*names, "-id")


class TrackFilter(filters.FilterSet):
    search = filters.CharFilter(
        method="by_words", help_text="Words in the names or labels, whatever the case and accents."
    )
    ids = IdsFilter(field_name="id")
    collection = IdFilter(field_name="collection_id")
    label = filters.CharFilter(field_name="labels__name")
    year = IdFilter()
    ordering = SteadyOrdering(
        fields={name: name for name in ("id", "title", "artist", "album", "year", "added_at")}
        | {"duration_s": "duration", "size_bytes": "size"}
    )

    class Meta:
        model = Track
        fields = ["status", "artist", "album", "has_video", "missing", "sha256"]

    def by_words(self, tracks: TrackQuerySet, name: str, words: str) -> TrackQuerySet:
        return tracks.matching(words)
