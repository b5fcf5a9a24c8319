"""The admin site: the library's pages, with what only search knows added to them."""

from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse

from library import access
from library.admin import collections, people, tracks
from library.admin.site import Site, staff_member
from library.models import Collection, Token, Track, User, WatchedFolder
from search import duplicates
from search.cluster.admin import ShardsAdmin
from search.models import Overlap, ShardPlan, Stream, Webhook
from search.searches import history
from search.streams.admin import StreamAdmin
from search.webhooks.admin import WebhookAdmin

site = Site()
site.register(Collection, collections.CollectionAdmin)
site.register(Token, people.TokenAdmin)
site.register(WatchedFolder, collections.WatchedFolderAdmin)
site.register(ShardPlan, ShardsAdmin)
site.register(Stream, StreamAdmin)
site.register(Webhook, WebhookAdmin)


class DuplicatesFilter(admin.SimpleListFilter):
    title = parameter_name = "duplicates"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return [("some", "Shares audio with another track")]

    def queryset(self, request: HttpRequest, queryset: QuerySet[Track]) -> QuerySet[Track]:
        if self.value() is None:
            return queryset
        collections = access.visible_collections(staff_member(request))
        overlaps = Overlap.objects.filter(other__collection__in=collections)
        return queryset.filter(pk__in=overlaps.values("track"))


@admin.register(Track, site=site)
class TrackAdmin(tracks.TrackAdmin):
    list_filter = [*tracks.TrackAdmin.list_filter, DuplicatesFilter]

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        overlaps = duplicates.visible_overlaps(staff_member(request), context["original"])
        context["overlaps"] = overlaps
        return super().render_change_form(request, context, *args, **kwargs)


@admin.register(User, site=site)
class UserAdmin(people.UserAdmin):
    def delete_model(self, request: HttpRequest, obj: User) -> None:
        history.clear(obj)
        obj.delete()

    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[User]) -> None:
        for user in queryset:
            self.delete_model(request, user)
