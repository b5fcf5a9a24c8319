"""A manager reassigns or removes a wrong play."""

from django import forms
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils import timezone

from library.models import Track
from library.pages.requests import Request, posted, refusals_as_messages
from search.models import Play, Stream
from search.spans import Span
from search.streams import corrections
from search.streams.pages.day import Entry, add_proofs
from search.streams.pages.zones import in_local_time

TRACKS_SHOWN = 20


class TrackForm(forms.Form):
    track = forms.ModelChoiceField(Track.objects.none())


@in_local_time
def correct(request: Request, pk: int) -> HttpResponse:
    """Its address carries the query of the day's page, to go back with."""
    play, form = _managed(request, pk), TrackForm(posted(request))
    tracks = Track.objects.filter(collection=play.stream.collection_id)
    form.fields["track"].queryset = tracks  # type: ignore[attr-defined]
    if form.is_valid():
        with refusals_as_messages(request):
            corrections.reassign(play, form.cleaned_data["track"], request.user)
            messages.success(request, f"The play now names {play.details['title']}.")
            return redirect(f"{_day_of(request, play)}#play-{pk}")
    if words := request.GET.get("q", "").strip():
        found = tracks.matching(words)
    else:
        found = tracks.filter(pk__in=[each["id"] for each in play.alternatives])
    add_proofs(play.stream, [entry := Entry(Span.between(play.started_at, play.heard_until), play)])
    context = {
        "play": play,
        "proof": entry.proof,
        "form": form,
        "words": words,
        "found": found.exclude(pk=play.track_key).order_by("title", "pk")[:TRACKS_SHOWN],
        "kept_query": {name: value for name, value in request.GET.items() if name != "q"},
        "back": _day_of(request, play),
    }
    return render(request, "streams/play.html", context)


@in_local_time
def remove(request: Request, pk: int) -> HttpResponse:
    play = _managed(request, pk)
    back = _day_of(request, play)
    if request.method != "POST":
        return render(request, "streams/play_remove.html", {"play": play, "back": back})
    with refusals_as_messages(request):
        corrections.remove(play, request.user)
        messages.success(request, f"Removed the play of {play.details['title']}.")
    return redirect(back)


def _day_of(request: Request, play: Play) -> str:
    query = {"day": timezone.localdate(play.started_at), **request.GET.dict()}
    query.pop("q", None)
    return reverse("stream", args=[play.stream_id], query=query)


def _managed(request: Request, pk: int) -> Play:
    play = get_object_or_404(Play.objects.visible_to(request.user), pk=pk)
    if not Stream.objects.managed_by(request.user).contains(play.stream):
        raise PermissionDenied
    return play
