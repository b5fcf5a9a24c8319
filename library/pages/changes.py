"""Adding tracks, and editing one."""

from contextlib import suppress
from typing import Any

from django import forms
from django.conf import settings
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.template.defaultfilters import pluralize

from library import access, tracks
from library.errors import Refusal
from library.forms import DestinationForm
from library.ingest.registering import default_collection
from library.models import Track
from library.models.tracks import DETAILS
from library.pages.forms import TrackForm
from library.pages.requests import Request, posted, refusals_as_messages
from library.submissions.edits import compare_with_last_save


def upload(request: Request) -> HttpResponse:
    """The page that adds files. With JavaScript, it sends them through the API one by one."""
    form = DestinationForm(request.user, posted(request))
    with suppress(Refusal):  # With no usual place, the first choice stands.
        form.initial["collection"] = request.GET.get("collection") or default_collection(
            request.user
        )
    if form.is_valid():
        files, added = request.FILES.getlist("files"), 0
        for file in files:
            try:
                track, is_new = tracks.add_upload(
                    file, form.cleaned_data["collection"], request.user
                )
            except Refusal as refusal:
                messages.error(request, f"{file.name}: {refusal.message}")
                continue
            added += is_new
            if not is_new:
                messages.info(request, tracks.not_new_notice(file, track))
        if added:
            messages.success(request, f"Added {added:,} track{pluralize(added)}.")
            return redirect("library")
        if not files:
            messages.error(request, "Choose at least one file.")
    return render(
        request, "library/upload.html", {"form": form, "max_bytes": settings.MAX_UPLOAD_BYTES}
    )


@compare_with_last_save
def edit(request: Request, pk: int) -> HttpResponse:
    track = get_object_or_404(access.visible_tracks(request.user), pk=pk)
    if not access.can_edit(request.user, track):
        raise PermissionDenied
    before = _details(track)
    form = TrackForm(posted(request), initial=before)
    if form.is_valid():
        with refusals_as_messages(request):
            tracks.update(track, **{name: form.cleaned_data[name] for name in form.changed_data})
            if _details(track) == before:
                messages.info(request, "Nothing was changed.")
            else:
                messages.success(request, "Saved.")
            return redirect(track)
    return render(request, "library/edit.html", {"form": form, "track": track})


def _details(track: Track) -> dict[str, Any]:
    labels = ", ".join(label.name for label in track.labels.all())
    return {**forms.model_to_dict(track, DETAILS), "labels": labels}
