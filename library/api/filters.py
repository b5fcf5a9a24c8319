from datetime import UTC, datetime
from typing import Any

import django_filters as filters
from django import forms
from django.db.models import QuerySet
from django_filters.fields import IsoDateTimeField

from library.models import Track
from library.models.tracks import ALBUM_ORDER, ALBUM_TITLE, TrackQuerySet
from library.text import caseless

LARGEST_ID = 2**63 - 1


class IdFilter(filters.NumberFilter):
    field_class = forms.IntegerField

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, min_value=0, max_value=LARGEST_ID, **kwargs)


class IdsFilter(filters.BaseInFilter, IdFilter):
    pass


class InstantField(IsoDateTimeField):
    def to_python(self, value: Any) -> datetime | None:
        """In UTC, since a database refuses some offsets that ISO 8601 allows."""
        instant = super().to_python(value)
        try:
            return instant and instant.astimezone(UTC)
        except OverflowError:
            raise forms.ValidationError("This time is out of range.") from None


class InstantFilter(filters.IsoDateTimeFilter):
    field_class = InstantField


class SteadyOrdering(filters.OrderingFilter):
    def filter(self, rows: QuerySet[Any], value: Any) -> QuerySet[Any]:
        """Break ties by id, or a row could be on two pages and another on none."""
        names = [self.get_ordering_value(name) for name in value or [] if name]
        return rows.order_by(*self.keys(names), "-id") if names else rows

    def keys(self, names: list[str]) -> list[Any]:
        return names


class TrackOrdering(SteadyOrdering):
    def keys(self, names: list[str]) -> list[Any]:
        titles = {"album": ALBUM_TITLE.asc(), "-album": ALBUM_TITLE.desc()}
        within_album = ALBUM_ORDER if titles.keys() & names else ()
        return [*(titles.get(name, name) for name in names), *within_album]


class TrackFilter(filters.FilterSet):
    search = filters.CharFilter(
        method="by_words", help_text="Words in the names or labels, whatever the case and accents."
    )
    ids = IdsFilter(field_name="id")
    collection = IdFilter(field_name="collection_id")
    label = filters.CharFilter(method="by_label")
    year = IdFilter()
    album_id = IdFilter(field_name="in_album_id")
    ordering = TrackOrdering(
        fields={name: name for name in ("id", "title", "artist", "album", "year", "added_at")}
        | {name: name for name in ("album_artist", "date", "disc_number", "track_number")}
        | {"duration_s": "duration", "size_bytes": "size"}
    )

    class Meta:
        model = Track
        fields = [
            *("status", "artist", "album", "has_video", "has_audio", "missing", "sha256"),
            *("album_artist", "date", "genre", "composer", "publisher", "isrc", "reference"),
        ]

    def by_label(self, tracks: TrackQuerySet, name: str, label: str) -> TrackQuerySet:
        return tracks.filter(labels__key=caseless(label))

    def by_words(self, tracks: TrackQuerySet, name: str, words: str) -> TrackQuerySet:
        return tracks.matching(words)
