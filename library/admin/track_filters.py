"""Django's own filters would offer the collections, labels and errors of everyone's tracks."""

from collections.abc import Iterable
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from library import access
from library.admin.site import staff_member
from library.models import Label, Track
from library.namesakes import collection_names


class OfferedFilter(admin.SimpleListFilter):
    field = ""

    def queryset(self, request: HttpRequest, queryset: QuerySet[Track]) -> QuerySet[Track]:
        if self.value() is None:
            return queryset
        if self.value() not in {str(value) for value, _ in self.lookup_choices}:
            return queryset.none()
        return queryset.filter(**{self.field: self.value()})

    def has_output(self) -> bool:
        # Django skips a filter without output, and a bulk action would then take every track.
        return bool(self.lookup_choices) or self.value() is not None


class CollectionFilter(OfferedFilter):
    title = parameter_name = field = "collection"

    def lookups(self, request: HttpRequest, model_admin: Any) -> Iterable[tuple[Any, str]]:
        return collection_names(staff_member(request)).items()


class LabelFilter(OfferedFilter):
    title = parameter_name = "label"
    field = "labels"

    def lookups(self, request: HttpRequest, model_admin: Any) -> Iterable[tuple[Any, str]]:
        collections = access.visible_collections(staff_member(request))
        links = Track.labels.through.objects.filter(track__collection__in=collections)
        return Label.objects.filter(pk__in=links.values("label")).values_list("pk", "name")


class ErrorFilter(OfferedFilter):
    title = parameter_name = "error"
    field = "error_code"

    def lookups(self, request: HttpRequest, model_admin: Any) -> Iterable[tuple[Any, str]]:
        failed = access.visible_tracks(staff_member(request)).filter(status=Track.Status.FAILED)
        codes = failed.order_by("error_code").values_list("error_code", flat=True).distinct()
        return [(code, code.replace("_", " ")) for code in codes]
