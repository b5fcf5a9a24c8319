"""A person's own searches: each answer, and what can be done with it."""

from contextlib import ExitStack

from django.core.files import File
from django.db.models import Count, Q
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from library import access, playback
from library.errors import Refusal
from library.pages.requests import Request, refusals_as_messages
from library.tracks import UNFINISHED
from search import searches
from search.answers import listings
from search.answers.drawing import draw_evidence
from search.answers.scope import Scope
from search.engine.clips import CLIP_LIMIT_S
from search.models import Search
from search.searches import fair_share, jobs, searchers, stored_answers
from search.searches.pages import asking, clips, drawing, matches

MICROPHONE = "Microphone"  # what microphone.js calls its clips


def answer(request: Request, pk: int) -> HttpResponse:
    search = _own(request, pk)
    found = stored_answers.visible_answer(search)
    rows = listings.rows(found) if search.every_occurrence else found.get("matches", [])
    shown = matches.shown(request.user, {"matches": rows})
    context = {"search": search, "answer": found, "matches": shown}
    context["related"] = matches.shown(request.user, found, "related")
    chosen = access.visible_collections(request.user).filter(pk__in=search.collections or [])
    context["chosen"] = chosen.order_by("name")
    context["again_url"] = reverse("search", query={"collection": [each.pk for each in chosen]})
    context["excluded"] = access.visible_tracks(request.user).filter(pk__in=search.excluded or [])
    context["left_out"] = len((search.answer or {}).get("matches", [])) - len(
        found.get("matches", [])
    )
    if found and not shown:
        context["indexing"] = _indexing(search)
        context["by_microphone"] = search.query == MICROPHONE
    if search.every_occurrence or search.status != Search.Status.DONE:
        context["matched_tracks"] = list(dict.fromkeys(m.track for m in shown if m.track.pk))
        context["running"] = search.status in jobs.UNFINISHED
        context["rows"] = drawing.timeline(shown, found.get("duration", 0))
        context["can_play_recording"] = bool(shown and _playable_type(search))
        return render(request, "search/timeline.html", context)
    context["runs_across_tracks"] = matches.run_across_tracks(shown)
    context["is_long"] = found.get("duration", 0) > CLIP_LIMIT_S and not search.whole
    return render(request, "search/answer.html", context)


def why(request: Request, pk: int, number: int) -> HttpResponse:
    search = _own(request, pk)
    found = stored_answers.visible_answer(search)
    shown = [
        each for key in stored_answers.LISTS for each in matches.shown(request.user, found, key)
    ]
    if search.every_occurrence or number >= len(shown):
        raise Http404
    context = {"search": search, "match": shown[number]}
    try:
        with fair_share.turn(request.user):
            evidence = searchers.run(clips.explain, search, shown[number].found)
        match = shown[number]
        context["evidence"] = draw_evidence(evidence, match.found, match.track.duration_s or 0)
    except Refusal as refusal:
        context["refusal"] = refusal
    return render(request, "search/why.html", context)


def clip(request: Request, pk: int) -> HttpResponseBase:
    search = _own(request, pk)
    try:
        if content_type := _playable_type(search):
            return playback.serve_file(request, search.clip, content_type)
        with fair_share.turn(request.user):
            return playback.serve_file(request, searchers.run(clips.as_wav, search), "audio/wav")
    except Refusal as refusal:
        raise Http404 from refusal


@require_POST
def scan(request: Request, pk: int) -> HttpResponse:
    """Search again with the same clip or track, for more or with some tracks left out."""
    search, tracks = _own(request, pk), access.visible_tracks(request.user)
    with refusals_as_messages(request), ExitStack() as stack:
        scope = asking.chosen_scope(request) or Scope.ALL
        ticked = asking.ticked_ids(request, "exclude", tracks, "You have no such track.")
        track = tracks.filter(pk=search.track_id or 0).first()
        file = track or File(stack.enter_context(clips.opened(search)), name=search.query)
        exclude = [*(search.excluded or []), *ticked]
        search = searches.start_job(request.user, file, "auto", search.collections, scope, exclude)
    return redirect("answer", search.pk)


@require_POST
def cancel(request: Request, pk: int) -> HttpResponse:
    searches.cancel(_own(request, pk))
    return redirect("answer", pk)


def _indexing(search: Search) -> dict[str, int]:
    """How many tracks the search could not have found, for want of their fingerprints."""
    tracks = access.visible_tracks(search.user)
    if search.collections is not None:
        tracks = tracks.filter(collection__in=search.collections)
    return tracks.aggregate(
        unfinished=Count("pk", filter=Q(status__in=UNFINISHED, indexed_at=None)),
        since=Count("pk", filter=Q(indexed_at__gt=search.heartbeat_at or search.created_at)),
    )


def _playable_type(search: Search) -> str:
    """Empty when the clip is gone, or when browsers cannot play it as it is."""
    try:
        return searchers.run(clips.playable_type, search)
    except Refusal:
        return ""


def _own(request: Request, pk: int) -> Search:
    return get_object_or_404(request.user.searches, pk=pk)
