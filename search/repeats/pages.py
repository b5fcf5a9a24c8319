"""The page of a search for repeats, where a person hears a piece and names it."""

from typing import Any

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import path, reverse
from django.views.decorators.http import require_POST

from library import access
from library.errors import Refusal
from library.models import Collection, User
from library.pages.requests import Request, refusals_as_messages
from search.analyses import managing, pages
from search.analyses.kinds import REPEAT_SEARCH
from search.formats import DEFAULT_FPS, FRAME_RATES
from search.models import Analysis
from search.repeats import results

PAGE_SIZE = 25


class NamingForm(forms.Form):
    title = forms.CharField(max_length=300)
    collection = forms.ModelChoiceField(Collection.objects.none())

    def __init__(self, user: User, *args: Any) -> None:
        super().__init__(*args)
        self.fields["collection"].queryset = access.writable_collections(user)  # type: ignore[attr-defined]


def context(request: Request, job: Analysis) -> dict[str, Any]:
    return {
        "page": Paginator(results.found(job), PAGE_SIZE).get_page(request.GET.get("page")),
        "collections": list(access.writable_collections(request.user)),
        "rates": FRAME_RATES,
        "usual": DEFAULT_FPS,
    }


@require_POST
def name(request: Request, pk: int, number: int) -> HttpResponse:
    job = get_object_or_404(managing.own(request.user, REPEAT_SEARCH), pk=pk)
    form = NamingForm(request.user, request.POST)
    with refusals_as_messages(request):
        if not form.is_valid():
            raise Refusal("invalid", "Give it a title, and a collection that you may add to.")
        track = results.name(job, number, **form.cleaned_data)
        messages.success(request, f"Added {track.title} to {track.collection}.")
    return redirect(reverse("repeat-search", args=[pk], query={"page": number // PAGE_SIZE + 1}))


urlpatterns = [
    *pages.urls(REPEAT_SEARCH, "repeats/job.html", context),
    path("<int:pk>/pieces/<int:number>/name/", name, name="repeat-search-name-piece"),
]
