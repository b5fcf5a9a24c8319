"""The front page: a clip from a file, or from the microphone as it comes in."""

from typing import Any

from django.contrib import messages
from django.core.files import File
from django.core.files.uploadedfile import UploadedFile
from django.db.models import QuerySet
from django.db.models.functions import Lower
from django.http import HttpResponse, JsonResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from library import access
from library.errors import Refusal
from library.models import User
from library.pages.requests import Request, refusals_as_messages
from search import searches
from search.answers.scope import Scope
from search.models import Search

MOST_FILES = 20


def front_page(request: Request) -> HttpResponse:
    if request.method == "POST":
        with refusals_as_messages(request):
            if found := _search_each(request):
                is_one = len(request.FILES.getlist("audio")) == 1
                return redirect("answer", found[0].pk) if is_one else redirect("history")
        return redirect(reverse("search", query={"collection": request.POST.getlist("collection")}))
    tracks = access.visible_tracks(request.user)
    context = {
        "ready_count": tracks.filter(indexed_at__isnull=False).count(),
        "has_tracks": tracks.exists(),
        "can_add": access.writable_collections(request.user).exists(),
        "collections": access.visible_collections(request.user).order_by(Lower("name")),
        "most_files": MOST_FILES,
        "chosen": request.GET.getlist("collection"),
    }
    return render(request, "search/front.html", context)


@require_POST
def listen(request: Request) -> HttpResponse:
    """One try with what has been heard so far. `url` is null until there is an answer to show."""
    try:
        search = searches.run_search(
            request.user,
            _posted_audio(request)[0],
            quick="last" not in request.POST,
            keep_clip=True,
            collections=_chosen(request),
        )
    except Refusal as refusal:
        return JsonResponse({"error": refusal.as_json()}, status=400)
    return JsonResponse({"url": reverse("answer", args=[search.pk]) if search.pk else None})


@require_POST
def search_with_track(request: Request, pk: int) -> HttpResponse:
    track = get_object_or_404(access.visible_tracks(request.user), pk=pk)
    with refusals_as_messages(request):
        scope = chosen_scope(request) or Scope.EVERYWHERE
        return redirect("answer", searches.start_job(request.user, track, scope=scope).pk)
    return redirect(track)


def chosen_scope(request: Request) -> Scope | None:
    """One of those that need a job, or None to leave the choice to the site."""
    if not (chosen := request.POST.get("scope")):
        return None
    if chosen not in (Scope.ALL, Scope.EVERYWHERE, Scope.WHOLE):
        raise Refusal("invalid", "There is no such kind of search.")
    return Scope(chosen)


def ticked_ids(request: Request, name: str, among: QuerySet[Any], otherwise: str) -> list[int]:
    ticked = set(request.POST.getlist(name))
    if ticked and not ticked <= set(map(str, among.values_list("pk", flat=True))):
        raise Refusal("not_found", otherwise)
    return sorted(map(int, ticked))


def _posted_audio(request: Request) -> list[UploadedFile]:
    if files := request.FILES.getlist("audio"):
        return files
    raise Refusal("no_file", "Choose an audio or video file to search with.")


def _chosen(request: Request) -> list[int] | None:
    """The ids of the ticked collections. None is ticked to search them all."""
    visible = access.visible_collections(request.user)
    return ticked_ids(request, "collection", visible, "You have no such collection.") or None


def _search_each(request: Request) -> list[Search]:
    """A file that is refused does not hold up the others."""
    files, collections, found = _posted_audio(request), _chosen(request), []
    scope = chosen_scope(request)
    if len(files) > MOST_FILES:
        raise Refusal("too_many_files", f"Search with at most {MOST_FILES} files at once.")
    for file in files:
        try:
            found.append(_search_file(request.user, file, collections, scope))
        except Refusal as refusal:
            messages.error(request, f"{file.name}: {refusal.message}")
    if found and len(files) > 1:
        messages.success(
            request, f"Searched with {len(found)} of {len(files)} files, listed below."
        )
    return found


def _search_file(
    user: User, file: File, collections: list[int] | None, scope: Scope | None
) -> Search:
    """What is longer than a song is taken for a mix or a broadcast, and gets a timeline."""
    if scope or searches.stated_duration_s(file) > searches.LONGEST_WITHOUT_A_JOB_S:
        return searches.start_job(user, file, collections=collections, scope=scope or Scope.ALL)
    return searches.run_search(user, file, keep_clip=True, collections=collections)
