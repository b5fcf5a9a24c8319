"""A track's own page. It is here, and not in `library`, because it shows duplicates by ear."""

from django import forms
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.urls import path

from library import access, playback
from library.models import Track
from library.pages.requests import Request
from library.tracks import UNFINISHED
from search import duplicates


class StartForm(forms.Form):
    t = forms.FloatField(min_value=0)


def track(request: Request, pk: int) -> HttpResponse:
    tracks = access.visible_tracks(request.user).select_related("collection", "added_by")
    shown = get_object_or_404(tracks, pk=pk)
    overlaps = duplicates.visible_overlaps(request.user, shown)
    start = StartForm(request.GET)
    # It goes on playing while it is indexed again, and if that fails.
    is_indexed = shown.status == Track.Status.READY or shown.indexed_at is not None
    can_play = is_indexed and shown.has_file
    is_playable = playback.is_playable(shown)
    if can_play and not is_playable and not shown.conversion:
        playback.request_conversion(shown)
    context = {
        "pending": shown.status in UNFINISHED,
        "can_play": can_play,
        "is_playable": is_playable,
        "track": shown,
        "start_s": start.cleaned_data["t"] if start.is_valid() else 0,
        "can_edit": access.can_edit(request.user, shown),
        "overlaps": overlaps,
    }
    return render(request, "library/track.html", context)


urlpatterns = [
    path("tracks/<int:pk>/", track, name="track"),
]
