"""The pages of every kind of analysis: the form with one's own jobs, and one job."""

from collections.abc import Callable
from typing import Any

from django import forms
from django.core.exceptions import BadRequest
from django.http import HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import URLPattern, path, reverse
from django.views.decorators.http import require_POST

from library import access
from library.models import Track, User
from library.pages.bulk import SelectionForm
from library.pages.listing import FilterForm
from library.pages.requests import Request, refusals_as_messages
from search.analyses import files, managing
from search.analyses.kinds import KINDS, Kind
from search.models import Analysis

FOUND_SHOWN = 20

Context = Callable[[Request, Analysis], dict[str, Any]]


class TickedForm(SelectionForm):
    action = None  # type: ignore[assignment]


def urls(
    kind: Kind,
    job_template: str,
    context: Context,
    options_form: type[forms.Form] = forms.Form,
) -> list[URLPattern]:
    """Routes named NAME-start, NAME-ticked, NAME and NAME-delete.

    `context` gives the template what it needs of a job that is done. The fields of `options_form`
    become the job's options.
    """
    shown = {"kind": kind, "template": job_template, "context": context}
    return [
        path("", start, {"kind": kind, "options_form": options_form}, f"{kind.name}-start"),
        path("ticked/", ticked, {"kind": kind}, f"{kind.name}-ticked"),
        path("<int:pk>/", job_page, shown, kind.name),
        path("<int:pk>/delete/", delete, {"kind": kind}, f"{kind.name}-delete"),
    ]


def start(request: Request, kind: Kind, options_form: type[forms.Form]) -> HttpResponse:
    """The address carries the tracks that have been chosen so far, and the words to find more."""
    user, is_posted = request.user, request.method == "POST"
    ids = _selection(request.POST if is_posted else request.GET)["tracks"]
    options = options_form(request.POST if is_posted else None)
    if options.is_valid():
        with refusals_as_messages(request):
            uploads = request.FILES.getlist("files")
            job = managing.start(kind, user, ids, uploads, **options.cleaned_data)
            return redirect(kind.name, job.pk)
    visible = access.visible_tracks(user).in_bulk(ids)
    words = request.GET.get("q", "")
    context = {
        "kind": kind,
        "kinds": KINDS.values(),
        "form": options,
        "chosen": [visible[pk] for pk in dict.fromkeys(ids) if pk in visible],
        "words": words,
        "jobs": list(managing.own(user, kind).defer("result")),
    }
    return render(request, "analyses/start.html", context | _found(user, words, ids))


def _found(user: User, words: str, chosen: list[int]) -> dict[str, Any]:
    if not words.strip():
        return {}
    tracks = access.visible_tracks(user).filter(has_audio=True, missing=False)
    tracks = tracks.matching(words).exclude(pk__in=chosen).order_by("title", "pk")
    found: list[Track] = list(tracks[:FOUND_SHOWN])
    return {"found": found, "not_shown": tracks.count() - len(found)}


@require_POST
def ticked(request: Request, kind: Kind) -> HttpResponse:
    """Takes what is ticked in the library's list to the form."""
    asked = _selection(request.POST)
    ids = asked["tracks"]
    if asked["everything"]:
        tracks = FilterForm(request.user, QueryDict(asked["filters"])).tracks()
        # One too many, so that the form refuses them and does not quietly take a part.
        ids = list(tracks.order_by("pk").values_list("pk", flat=True)[: kind.most_inputs + 1])
    return redirect(reverse(f"{kind.name}-start", query={"tracks": ids}, fragment="new"))


def job_page(
    request: Request, pk: int, kind: Kind, template: str, context: Context
) -> HttpResponse:
    job = get_object_or_404(managing.own(request.user, kind), pk=pk)
    shown = {"kind": kind, "job": job, "downloads": files.downloads(job)}
    is_done = job.status == Analysis.Status.DONE
    return render(request, template, shown | (context(request, job) if is_done else {}))


@require_POST
def delete(request: Request, pk: int, kind: Kind) -> HttpResponse:
    managing.delete(get_object_or_404(managing.own(request.user, kind), pk=pk))
    return redirect(f"{kind.name}-start")


def _selection(data: QueryDict) -> dict[str, Any]:
    form = TickedForm(data)
    if not form.is_valid():
        raise BadRequest
    return form.cleaned_data
