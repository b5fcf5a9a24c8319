"""The page that exports and imports fingerprints, and shows how far each job is."""

from contextlib import suppress

from django import forms
from django.contrib import messages
from django.core.exceptions import BadRequest
from django.http import HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path
from django.views.decorators.http import require_POST

from library import access
from library.errors import Refusal
from library.forms import DestinationForm
from library.ingest.registering import default_collection
from library.pages.bulk import SelectionForm
from library.pages.listing import FilterForm
from library.pages.requests import Request, posted, refusals_as_messages
from search.exchange import importing, jobs, managing
from search.models import Exchange

JOBS_SHOWN = 30


class ImportForm(DestinationForm):
    file = forms.FileField(allow_empty_file=True)


class TickedForm(SelectionForm):
    action = None  # type: ignore[assignment]


def overview(request: Request) -> HttpResponse:
    """Its address may carry the library's filters, which then choose what to export."""
    user = request.user
    form = ImportForm(user, posted(request), request.FILES or None, auto_id="import_%s")
    with suppress(Refusal):  # With no usual place, the first choice stands.
        form.initial["collection"] = request.GET.get("collection") or default_collection(user)
    if form.is_valid():
        with refusals_as_messages(request):
            managing.start_import(user, form.cleaned_data["file"], form.cleaned_data["collection"])
            return redirect("fingerprints")
    shown = list(user.exchanges.defer("tracks")[:JOBS_SHOWN])
    context = {
        "form": form,
        "filters": FilterForm(user, request.GET),
        "jobs": [(job, _summary(job)) for job in shown],
        "pending": any(job.status in jobs.UNFINISHED for job in shown),
    }
    return render(request, "library/fingerprints.html", context)


def _summary(job: Exchange) -> str:
    return importing.summary(job.result) if job.result and job.kind == job.Kind.IMPORT else ""


@require_POST
def export(request: Request) -> HttpResponse:
    """All that this page's own filters select."""
    return _export_filtered(request, request.POST)


@require_POST
def export_ticked(request: Request) -> HttpResponse:
    """What is ticked in the library's list, or the track whose page it was."""
    selection = TickedForm(request.POST)
    if not selection.is_valid():
        raise BadRequest
    asked = selection.cleaned_data
    if asked["everything"]:
        return _export_filtered(request, QueryDict(asked["filters"]))
    tracks = access.visible_tracks(request.user).filter(pk__in=asked["tracks"])
    if not (some := list(tracks[:2])):
        messages.error(request, "Select at least one track.")
        return redirect("library")
    with refusals_as_messages(request):
        managing.start_export(request.user, tracks, some[0].title if len(some) == 1 else "")
    return redirect("fingerprints")


def _export_filtered(request: Request, query: QueryDict) -> HttpResponse:
    filters = FilterForm(request.user, query)
    with refusals_as_messages(request):
        tracks = filters.tracks()
        managing.start_export(
            request.user, tracks, str(filters.cleaned_data.get("collection") or "")
        )
    return redirect("fingerprints")


@require_POST
def delete(request: Request, pk: int) -> HttpResponse:
    managing.delete(get_object_or_404(request.user.exchanges, pk=pk))
    return redirect("fingerprints")


urlpatterns = [
    path("fingerprints/", overview, name="fingerprints"),
    path("fingerprints/export/", export, name="fingerprints-export"),
    path("fingerprints/export/ticked/", export_ticked, name="fingerprints-export-ticked"),
    path("fingerprints/<int:pk>/delete/", delete, name="fingerprints-delete"),
]
