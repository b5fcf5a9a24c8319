"""Changing one or many tracks: a page that asks for confirmation, and the POST that acts."""

from django import forms
from django.contrib import messages
from django.core.exceptions import BadRequest
from django.db.models import BigIntegerField, Max
from django.http import HttpResponse, QueryDict
from django.shortcuts import redirect, render
from django.urls import reverse

from library import access
from library.bulk import CHANGES
from library.models import User
from library.models.tracks import TrackQuerySet
from library.pages.listing import FilterForm
from library.pages.requests import Request, onward, posted, refusals_as_messages
from library.submissions.middleware import TOKEN_FIELD

NAMED_IN_CONFIRMATION = 6


class SelectionForm(forms.Form):
    """What the list's form sends: ticked tracks, or everything that its filters select."""

    action = forms.ChoiceField(choices=[(action, action) for action in CHANGES])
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

    def selected(self, user: User) -> TrackQuerySet:
        asked, tracks = self.cleaned_data, access.visible_tracks(user)
        if asked["everything"]:
            return tracks.filter(pk__in=FilterForm(user, QueryDict(asked["filters"])).tracks())
        return tracks.filter(pk__in=asked["tracks"])

    def chosen(self, user: User) -> TrackQuerySet:
        """The part of the selection that this person may change."""
        chosen = self.selected(user) & access.editable_tracks(user)
        newest = self.cleaned_data["newest"]
        return chosen.filter(pk__lte=newest) if newest else chosen


def bulk(request: Request) -> HttpResponse:
    selection = SelectionForm(request.POST if request.method == "POST" else request.GET)
    if not selection.is_valid():
        raise BadRequest
    asked = selection.cleaned_data
    if request.method == "POST" and not asked["confirmed"]:
        return ask_to_confirm(request)
    back = reverse("library", query=QueryDict(asked["filters"]))
    if asked["from_track"]:
        back = reverse("track", args=[asked["from_track"]])
    back = onward(asked["next"], back)
    chosen = selection.chosen(request.user)
    count = chosen.count()
    if not count:
        messages.error(request, "Select at least one track that you may change.")
        return redirect(back)

    change = CHANGES[asked["action"]]
    form = change.form(request, chosen, posted(request))
    if form.is_valid():
        with refusals_as_messages(request):
            change.make(request, chosen, **form.cleaned_data)
        return redirect("library" if asked["from_track"] and asked["action"] == "delete" else back)
    context = {
        **asked,
        "form": form,
        "verb": change.verb,
        "back": back,
        "count": count,
        "left_out": selection.selected(request.user).count() - count,
        "named": chosen[:NAMED_IN_CONFIRMATION],
        "unnamed": count - NAMED_IN_CONFIRMATION,
        "newest": chosen.aggregate(newest=Max("pk"))["newest"],
    }
    return render(request, "library/confirm.html", context)


def ask_to_confirm(request: Request) -> HttpResponse:
    """By a redirect, so that the question can be reloaded, and reached with Back."""
    query = request.POST.copy()
    query.pop(TOKEN_FIELD, None)
    return redirect(f"{request.path}?{query.urlencode()}")
