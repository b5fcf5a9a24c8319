from functools import partial
from typing import Any

from django import forms
from django.contrib import admin
from django.db import transaction
from django.db.models import Count, QuerySet
from django.http import HttpRequest
from django.urls import reverse
from django.utils.html import format_html

from library import access
from library.accounts import people
from library.admin.site import LibraryAdmin, staff_member
from library.errors import Refusal
from library.ingest import watching
from library.models import Collection, Membership, Role, User, WatchedFolder


class Members(admin.TabularInline):
    model = Membership
    fields = ["username", "role"]
    readonly_fields = ["username"]
    verbose_name_plural = "Members"
    extra = 0

    def get_queryset(self, request: HttpRequest) -> QuerySet[Membership]:
        return Membership.objects.select_related("user", "collection").order_by("user__username")

    def username(self, membership: Membership) -> str:
        return membership.user.username

    # Only a collection's managers reach its page.
    def has_view_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return True

    has_change_permission = has_delete_permission = has_view_permission

    def has_add_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class NewMembers(admin.TabularInline):
    """For administrators, since it lists every account. A manager sends invitations."""

    model = Membership
    fields = ["user", "role"]
    verbose_name = "member"
    verbose_name_plural = "New members"
    extra = 1

    def get_queryset(self, request: HttpRequest) -> QuerySet[Membership]:
        return Membership.objects.none()


class CollectionAdmin(LibraryAdmin):
    list_display = ["name", "track_count", "newcomer_role", "created_at"]
    fields = ["name", "newcomer_role"]
    search_fields = ["name"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Collection]:
        return access.managed_collections(staff_member(request)).annotate(
            track_count=Count("tracks")
        )

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return [] if staff_member(request).is_superuser else ["newcomer_role"]

    def get_inlines(self, request: HttpRequest, obj: Any = None) -> list[Any]:
        is_administrator = staff_member(request).is_superuser
        return [*([Members] if obj else []), *([NewMembers] if is_administrator else [])]

    @admin.display(description="Tracks", ordering="track_count")
    def track_count(self, collection: Any) -> str:
        return format_html(
            '<a href="{}?collection={}">{}</a>',
            reverse("admin:library_track_changelist"),
            collection.pk,
            f"{collection.track_count:,}",
        )

    def save_model(self, request: HttpRequest, obj: Collection, form: Any, change: bool) -> None:
        obj.save()
        if not change:
            people.set_role(obj, staff_member(request), Role.MANAGER)

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        members = [member for formset in formsets for member in formset.save(commit=False)]
        # New managers first, so that the last one can hand over and step down in one go.
        for member in sorted(members, key=lambda member: member.role != Role.MANAGER):
            people.set_role(form.instance, member.user, member.role)
        for formset in formsets:
            for member in formset.deleted_objects:
                people.remove_member(form.instance, member.user)

    def count_deleted(self, rows: Any) -> dict[str, int]:
        doomed = Collection.objects.filter(pk__in=[collection.pk for collection in rows])
        inside = {
            "tracks": "tracks, with their uploads",
            "streams": "streams, with all their plays",
        }
        counts = {words: doomed.aggregate(all=Count(name))["all"] for name, words in inside.items()}
        return super().count_deleted(rows) | counts

    def delete_model(self, request: HttpRequest, obj: Collection) -> None:
        # Outside the page's transaction, so that SQLite's other writers get their turns.
        transaction.on_commit(partial(people.delete_collection, obj))

    def delete_queryset(self, request: HttpRequest, queryset: QuerySet[Collection]) -> None:
        for collection in queryset:
            people.delete_collection(collection)


class WatchedFolderForm(forms.ModelForm):
    class Meta:
        model = WatchedFolder
        fields = ["collection", "path"]
        help_texts = {"path": "A full path on the server, under one of AUDIOFP_WATCH_ROOTS."}

    def clean_path(self) -> str:
        try:
            watching.check_folder(self.cleaned_data["path"])
        except Refusal as refusal:
            raise forms.ValidationError(refusal.message, refusal.code) from None
        return self.cleaned_data["path"]


class WatchedFolderAdmin(LibraryAdmin):
    form = WatchedFolderForm
    list_display = ["path", "collection", "scanned_at", "problem"]

    def may_use(self, user: User) -> bool:
        return user.is_superuser

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return ["scanned_at", "problem"] if obj else []
