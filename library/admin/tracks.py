from contextlib import suppress
from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.defaultfilters import filesizeformat
from django.template.response import TemplateResponse
from django.urls import reverse
from django.utils.decorators import method_decorator
from django.utils.html import format_html

from library import access, playback, tracks
from library.admin.site import LibraryAdmin, staff_member
from library.admin.track_actions import ACTIONS
from library.admin.track_filters import CollectionFilter, ErrorFilter, LabelFilter
from library.admin.track_forms import TrackForm, UploadForm
from library.errors import Refusal
from library.ingest.registering import default_collection
from library.models import Track, User
from library.submissions.edits import compare_with_last_save
from library.templatetags.pages import clock, place_and_date
from library.text import clean

FILE_FACTS = ["filename", "location", "length", "size", "sha256", "added_by", "added_at"]


class TrackAdmin(LibraryAdmin):
    form = TrackForm
    actions = ACTIONS
    list_display = [
        "title",
        "artist",
        "album_name",
        "collection",
        "length",
        "state",
        "listen",
        "added",
    ]
    list_filter = [
        *("status", ErrorFilter, CollectionFilter, LabelFilter),
        *("has_video", "has_audio", "missing"),
    ]
    list_per_page = 50
    search_fields = ["search_text"]
    search_help_text = "Any name, date, code or label, whatever the case and accents."
    readonly_fields = ["player", "state", *FILE_FACTS]
    fieldsets = [
        (None, {"fields": ["player", "state"]}),
        ("Names", {"fields": ["title", "artist", "label_names", "collection"]}),
        (
            "Album",
            {"fields": ["album", "album_artist", "disc_number", "track_number", "date", "year"]},
        ),
        ("Details", {"fields": ["genre", "composer", "publisher", "isrc", "reference"]}),
        ("File", {"fields": [*FILE_FACTS]}),
    ]

    class Media:
        css = {"all": ["library_admin/tracks.css"]}
        js = ["library_admin/progress.js"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Track]:
        visible = access.visible_tracks(staff_member(request))
        return visible.select_related("collection").defer("waveform")

    def get_search_results(
        self, request: HttpRequest, queryset: Any, search_term: str
    ) -> tuple[QuerySet[Track], bool]:
        return queryset.matching(search_term), False

    def may_change(self, user: User, row: Track) -> bool:
        return access.can_edit(user, row)

    def has_add_permission(self, request: HttpRequest) -> bool:
        user = staff_member(request)
        return self.may_use(user) and access.writable_collections(user).exists()

    def view_on_site(self, track: Track) -> str:  # type: ignore[override]
        return track.get_absolute_url()

    def formfield_for_dbfield(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name == "collection":
            # Django's widget would put a button beside it that deletes the whole collection.
            writable = access.writable_collections(staff_member(request))
            return self.formfield_for_foreignkey(db_field, request, queryset=writable)
        return super().formfield_for_dbfield(db_field, request, **kwargs)

    def add_view(
        self, request: HttpRequest, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        """Not Django's, which would hold SQLite's write lock while a large file is copied."""
        if not self.has_add_permission(request):
            raise PermissionDenied
        user = staff_member(request)
        initial = {}
        with suppress(Refusal):
            initial["collection"] = default_collection(user)
        form = UploadForm(user, request.POST or None, request.FILES or None, initial=initial)
        if not form.is_valid():
            context = self.page_context(request, "Add tracks", form=form)
            return TemplateResponse(request, "admin/library/form_page.html", context)
        self._upload(request, form.cleaned_data["file"], form.cleaned_data["collection"])
        return redirect("admin:library_track_changelist")

    @method_decorator(compare_with_last_save)
    def change_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        return super().change_view(request, *args, **kwargs)

    def _upload(self, request: HttpRequest, files: list[Any], collection: Any) -> None:
        added = 0
        for file in files:
            try:
                track, is_new = tracks.add_upload(file, collection, staff_member(request))
            except Refusal as refusal:
                messages.error(request, f"“{file.name}”: {refusal}")
                continue
            if is_new:
                added += 1
                self.log_addition(request, track, [{"added": {}}])
            else:
                messages.warning(request, tracks.not_new_notice(file, track))
        if added:
            messages.success(request, f"Added {added} of {len(files)}. Indexing has been queued.")

    def save_model(self, request: HttpRequest, obj: Track, form: Any, change: bool) -> None:
        changes = {name: form.cleaned_data[name] for name in form.changed_data}
        tracks.update(obj, labels=changes.pop("label_names", None), **changes)

    def delete_model(self, request: HttpRequest, obj: Track) -> None:
        tracks.delete([obj])

    def response_action(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        """The buttons on a track's page run the list's actions, and come back to that page."""
        response = super().response_action(request, *args, **kwargs)
        track_id = request.POST.get("back_to", "")
        if track_id.isdecimal():
            return redirect("admin:library_track_change", track_id)
        return response

    @admin.display(description="Labels")
    def label_names(self, track: Track) -> str:
        return ", ".join(map(str, track.labels.all()))

    @admin.display(description="Album", ordering="album")
    def album_name(self, track: Track) -> str:
        return " · ".join(filter(None, [track.album, place_and_date(track)]))

    @admin.display(ordering="duration_s")
    def length(self, track: Track) -> str | None:
        return None if track.duration_s is None else clock(track.duration_s)

    @admin.display(ordering="id")
    def added(self, track: Track) -> str:
        return f"{track.added_at:%Y-%m-%d}"

    def size(self, track: Track) -> str:
        return filesizeformat(track.size_bytes)

    def location(self, track: Track) -> str:
        if not track.has_audio:
            return "Imported as fingerprints"
        where = clean(str(track.location)) if track.location else "Uploaded"
        link = reverse("api:track-download", args=[track.pk])
        return format_html('{} · <a href="{}">Download</a>', where, link)

    @admin.display(ordering="status")
    def state(self, track: Track) -> str:
        words = track.get_status_display()
        if track.status == Track.Status.INDEXING:
            words += f" {track.progress:.0%}"
        return format_html(
            '<div class="state" data-status="{}" data-track="{}" data-url="{}">'
            "<strong>{}</strong> <span>{}</span></div>",
            track.status,
            track.pk,
            reverse("api:track-list"),
            words,
            track.error_message or ("Its file is missing." if track.missing else ""),
        )

    def listen(self, track: Track) -> str | None:
        if not track.has_audio:
            return "No audio"
        if track.missing or not playback.is_playable(track):
            return None
        return format_html(
            '<audio controls preload="none" src="{}" aria-label="{}"></audio>',
            reverse("api:track-audio", args=[track.pk]),
            track.title,
        )

    @admin.display(description="Listen")
    def player(self, track: Track) -> str:
        if not track.has_audio:
            return "There is no audio: only this track's fingerprints were imported."
        if track.missing or (track.status != Track.Status.READY and not track.playable_type):
            return "There is nothing to play."
        if track.conversion == Track.Conversion.QUEUED:
            return "A copy that browsers can play is being made. Reload in a moment."
        if not playback.is_playable(track):
            return "Browsers cannot play this format. “Make playable” converts a copy."
        return format_html(
            '<{tag} controls preload="metadata" src="{url}"></{tag}>',
            tag="video" if track.has_video else "audio",
            url=reverse("api:track-audio", args=[track.pk]),
        )
