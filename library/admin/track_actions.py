"""Bulk actions on tracks. Each acts only on those that the person may change."""

import re
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME
from django.db.models import Max, QuerySet
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse

from library import access, playback
from library.admin.site import staff_member
from library.bulk import CHANGES, Change, count_tracks
from library.errors import Refusal
from library.models import Track
from library.storage import space

NAMES_SHOWN = 20


@admin.action(description="Re-index or retry selected tracks")
def reindex(page: Any, request: HttpRequest, selected: QuerySet[Track]) -> None:
    CHANGES["reindex"].make(request, _editable(request, selected))


@admin.action(description="Cancel the indexing of selected tracks")
def cancel(page: Any, request: HttpRequest, selected: QuerySet[Track]) -> None:
    CHANGES["cancel"].make(request, _editable(request, selected))


@admin.action(description="Make selected tracks playable in browsers")
def convert(page: Any, request: HttpRequest, selected: QuerySet[Track]) -> None:
    ready = selected.filter(status=Track.Status.READY, has_audio=True)
    wanting = ready.filter(playable_type="", converted="")
    for track in wanting:
        playback.request_conversion(track)
    messages.success(request, f"Converting {count_tracks(len(wanting))}. The originals are kept.")


@admin.action(description="Move selected tracks to a collection")
def move(page: Any, request: HttpRequest, selected: QuerySet[Track]) -> HttpResponse | None:
    return _ask_or_make(CHANGES["move"], page, request, selected)


@admin.action(description="Add labels to selected tracks")
def add_labels(page: Any, request: HttpRequest, selected: QuerySet[Track]) -> HttpResponse | None:
    return _ask_or_make(CHANGES["label"], page, request, selected)


@admin.action(description="Remove labels from selected tracks")
def drop_labels(page: Any, request: HttpRequest, selected: QuerySet[Track]) -> HttpResponse | None:
    return _ask_or_make(CHANGES["unlabel"], page, request, selected)


@admin.action(description="Delete selected tracks")
def delete_selected(
    page: Any, request: HttpRequest, selected: QuerySet[Track]
) -> HttpResponse | None:
    """Django's own posts back one field for each track, and a form may hold only 1,000."""
    chosen = _editable(request, selected)
    if not _confirmed(request):
        note = "Uploads and fingerprints go for good. Files that were added where they lie stay."
        return _ask(page, request, chosen, "Delete", forms.Form(), note)
    with space.deleting():
        page.log_deletions(request, chosen)
    CHANGES["delete"].make(request, chosen)
    return None


ACTIONS = [reindex, cancel, move, add_labels, drop_labels, convert, delete_selected]


def _ask_or_make(
    change: Change, page: Any, request: HttpRequest, selected: QuerySet[Track]
) -> HttpResponse | None:
    chosen = _editable(request, selected)
    form = change.form(request, chosen, _confirmed(request))
    if not form.is_valid():
        return _ask(page, request, chosen, change.verb, form)
    change.make(request, chosen, **form.cleaned_data)
    return None


def _editable(request: HttpRequest, selected: QuerySet[Track]) -> QuerySet[Track]:
    # A track that arrived after the question was asked is no part of the answer.
    if re.fullmatch("[0-9]{1,18}", newest := request.POST.get("newest", "")):
        selected = selected.filter(pk__lte=newest)
    chosen = selected.filter(pk__in=access.editable_tracks(staff_member(request)))
    count = chosen.count()
    if not count:
        raise Refusal("permission_denied", "You may not change any of the selected tracks.")
    if left_out := selected.count() - count:
        messages.warning(request, f"Left out {count_tracks(left_out)} that you may not change.")
    return chosen


def _confirmed(request: HttpRequest) -> Any:
    return request.POST if "post" in request.POST else None


def _ask(
    page: Any,
    request: HttpRequest,
    chosen: QuerySet[Track],
    verb: str,
    form: forms.Form,
    note: str = "",
) -> HttpResponse:
    count = chosen.count()
    context = page.page_context(
        request,
        f"{verb} {count_tracks(count)}",
        form=form,
        note=note,
        newest=chosen.aggregate(pk=Max("pk"))["pk"],
        tracks=chosen[:NAMES_SHOWN],
        more=max(0, count - NAMES_SHOWN),
        selection=[
            (name, value)
            for name in ("action", "select_across", ACTION_CHECKBOX_NAME)
            for value in request.POST.getlist(name)
        ],
    )
    return TemplateResponse(request, "admin/library/track/confirm.html", context)
