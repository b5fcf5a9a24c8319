"""Changing one or many tracks: the first POST asks for confirmation, the second acts."""

from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import BadRequest
from django.db.models import BigIntegerField, Max
from django.http import HttpResponse, QueryDict
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_POST

from library import access, tracks
from library.forms import AlbumForm, CoverForm, DestinationForm, LabelsForm
from library.models import User
from library.models.tracks import TrackQuerySet
from library.pages.listing import FilterForm
from library.pages.requests import Request, refusals_as_messages

# Each action's words: the button that confirms it, and the message when it is done.
ACTIONS = {
    "move": ("Move", "Moved"),
    "label": ("Label", "Labelled"),
    "unlabel": ("Take labels off", "Took labels off"),
    "album": ("Set the album of", "Set the album of"),
    "cover": ("Set the cover of", "Set the cover of"),
    "delete": ("Delete", "Deleted"),
    "reindex": ("Re-index", "Queued"),
    "cancel": ("Stop indexing", "Stopped indexing"),
}
NAMED_IN_CONFIRMATION = 6


class SelectionForm(forms.Form):
    """What the list's form sends: ticked tracks, or everything that its filters select."""

    action = forms.ChoiceField(choices=[(action, action) for action in ACTIONS])
    tracks = forms.Field(required=False, widget=forms.MultipleHiddenInput)
    everything = forms.BooleanField(required=False)
    filters = forms.CharField(required=False)
    # Tracks added after the confirmation was shown are not part of what was confirmed.
    newest = forms.IntegerField(required=False)
    confirmed = forms.BooleanField(required=False)
    from_track = forms.IntegerField(required=False, min_value=1)
    next = forms.CharField(required=False)

    def clean_tracks(self) -> list[int]:
        track_id = forms.IntegerField(min_value=1, max_value=BigIntegerField.MAX_BIGINT)
        return [track_id.clean(value) for value in self.cleaned_data["tracks"]]

    def chosen(self, user: User) -> TrackQuerySet:
        """The part of the selection that this person may change."""
        asked, chosen = self.cleaned_data, access.editable_tracks(user)
        if asked["newest"]:
            chosen = chosen.filter(pk__lte=asked["newest"])
        if asked["everything"]:
            return chosen.filter(pk__in=FilterForm(user, QueryDict(asked["filters"])).tracks())
        return chosen.filter(pk__in=asked["tracks"])


@require_POST
def bulk(request: Request) -> HttpResponse:
    selection = SelectionForm(request.POST)
    if not selection.is_valid():
        raise BadRequest
    asked = selection.cleaned_data
    action, confirmed = asked["action"], asked["confirmed"]
    back = reverse("library", query=QueryDict(asked["filters"]))
    if asked["from_track"]:
        back = reverse("track", args=[asked["from_track"]])
    elif asked["next"].startswith("/") and url_has_allowed_host_and_scheme(asked["next"], None):
        back = asked["next"]
    chosen = selection.chosen(request.user)
    count = chosen.count()
    if not count:
        messages.error(request, "Select at least one track that you may change.")
        return redirect(back)

    form = _form_for(action, request, request.POST if confirmed else None)
    verb, done = ACTIONS[action]
    if form.is_valid():
        with refusals_as_messages(request):
            _apply(action, chosen, form.cleaned_data)
            messages.success(request, f"{done} {count:,} track{pluralize(count)}.")
        return redirect("library" if asked["from_track"] and action == "delete" else back)
    context = {
        **asked,
        "form": form,
        "verb": verb,
        "back": back,
        "count": count,
        "named": chosen[:NAMED_IN_CONFIRMATION],
        "unnamed": count - NAMED_IN_CONFIRMATION,
        "newest": chosen.aggregate(newest=Max("pk"))["newest"],
    }
    return render(request, "library/confirm.html", context)


def _form_for(action: str, request: Request, data: QueryDict | None) -> forms.Form:
    if action == "album":
        return AlbumForm(data)
    if action == "cover":
        return CoverForm(data, data and request.FILES)
    if action == "move":
        return DestinationForm(request.user, data)
    return LabelsForm(data) if action in ("label", "unlabel") else forms.Form(data)


def _apply(action: str, chosen: TrackQuerySet, answers: dict[str, Any]) -> None:
    match action:
        case "move":
            tracks.move(chosen, answers["collection"])
        case "label":
            tracks.add_labels(chosen, answers["labels"])
        case "unlabel":
            tracks.remove_labels(chosen, answers["labels"])
        case "album":
            tracks.set_album(chosen, **answers)
        case "cover":
            tracks.set_cover(chosen, answers["picture"])
        case "delete":
            tracks.delete(chosen)
        case "reindex":
            tracks.reindex(chosen)
        case "cancel":
            tracks.cancel(chosen)
