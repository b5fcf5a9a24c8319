from typing import Any

from django import forms
from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from library import access
from library.admin.site import LibraryAdmin, staff_member
from library.errors import Refusal
from search.models import Play, Stream
from search.outbound import addresses
from search.streams import managing


class StreamForm(forms.ModelForm):
    class Meta:
        model = Stream
        fields = ["name", "url", "collection"]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial["url"] = self.instance.shown_url
        self.fields["url"].required = not self.instance.is_imported

    def clean_url(self) -> str:
        try:
            return addresses.changed(self.instance.url, self.cleaned_data["url"])
        except Refusal as refusal:
            raise forms.ValidationError(refusal.message, refusal.code) from None

    def clean(self) -> None:
        stream, url = self.instance, self.cleaned_data.get("url")
        if collection := self.cleaned_data.get("collection"):
            stream.collection = collection
        if url and url != stream.url and stream.collection_id:
            try:
                managing.check_unique(stream, url)
            except Refusal as refusal:
                self.add_error("url", refusal.message)


class StreamAdmin(LibraryAdmin):
    form = StreamForm
    list_display = ["name", "address", "collection", "status", "reason", "heard_until"]
    list_filter = ["status"]
    search_fields = ["name"]
    actions = ["pause", "resume"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Stream]:
        return Stream.objects.managed_by(staff_member(request))

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return ["collection", "status", "reason", "added_by", "heard_until"] if obj else []

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        kwargs["queryset"] = access.managed_collections(staff_member(request))
        return super().formfield_for_foreignkey(db_field, request, **kwargs)

    def address(self, stream: Stream) -> str:
        return stream.shown_url

    def save_model(self, request: HttpRequest, obj: Stream, form: Any, change: bool) -> None:
        if change:
            managing.change(obj, name=obj.name, url=obj.url)
        else:
            obj.pk = managing.add(obj.name, obj.url, obj.collection, staff_member(request)).pk

    def count_deleted(self, rows: Any) -> dict[str, int]:
        plays = Play.objects.filter(stream__in=[stream.pk for stream in rows])
        return super().count_deleted(rows) | {"plays": plays.count()}

    def delete_model(self, request: HttpRequest, obj: Stream) -> None:
        managing.delete(obj)

    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[Stream]) -> None:
        for stream in queryset:
            managing.delete(stream)

    @admin.action(description="Pause selected streams")
    def pause(self, request: HttpRequest, streams: QuerySet[Stream]) -> None:
        for stream in streams.exclude(status=Stream.Status.IMPORTED):
            managing.pause(stream)

    @admin.action(description="Resume selected streams")
    def resume(self, request: HttpRequest, streams: QuerySet[Stream]) -> None:
        for stream in streams:
            managing.resume(stream)
