"""The list of a person's own searches."""

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Q
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from library.pages.requests import Request
from search.models import Search
from search.searches import history, stored_answers
from search.searches.pages import matches
from search.streams.pages.zones import in_local_time

PAGE_SIZE = 30


class HistoryForm(forms.Form):
    q = forms.CharField(required=False)
    show = forms.ChoiceField(
        choices=[
            ("", "All searches"),
            *((kind, kind.replace("-", " ").capitalize()) for kind in history.KINDS),
        ],
        required=False,
    )
    # The search that has just been forgotten keeps its row, which offers to undo that.
    forgotten = forms.IntegerField(required=False, widget=forms.HiddenInput)


@in_local_time
def overview(request: Request) -> HttpResponse:
    form = HistoryForm(request.GET)
    form.is_valid()
    words, kind, forgotten = map(form.cleaned_data.get, ("q", "show", "forgotten"))
    own = Search.with_forgotten.filter(user=request.user)
    listed = own.filter(Q(forgotten_at=None) | Q(pk=forgotten), history.KINDS.get(kind or "", Q()))
    ids = (
        history.matching(listed, request.user, words)
        if words
        else listed.values_list("pk", flat=True)
    )
    page = Paginator(ids, PAGE_SIZE).get_page(request.GET.get("page"))
    rows = list(own.filter(pk__in=list(page)))
    answers = stored_answers.visible_answers(request.user, rows)
    shown = (matches.shown_for_each(request.user, answers, key) for key in stored_answers.LISTS)
    context = {
        "form": form,
        "is_filtered": bool(words or kind),
        "page": page,
        "entries": list(zip(rows, *shown, strict=True)),
    }
    return render(request, "search/history.html", context)


@require_POST
def forget(request: Request, pk: int) -> HttpResponse:
    if not history.forget(get_object_or_404(Search.with_forgotten, user=request.user, pk=pk)):
        messages.success(request, "That search is deleted for good, since the disk is full.")
    return _back(request, forgotten=str(pk))


@require_POST
def restore(request: Request, pk: int) -> HttpResponse:
    search = Search.with_forgotten.filter(user=request.user, pk=pk).first()
    if search is None:
        messages.error(request, "It is too late to undo that: the search has been deleted.")
    else:
        history.restore(search)
    return _back(request)


def clear(request: Request) -> HttpResponse:
    if request.method != "POST":
        return render(request, "search/clear_history.html")
    history.clear(request.user)
    messages.success(request, "Your history is cleared.")
    return redirect("history")


def _back(request: Request, **more: str) -> HttpResponse:
    """To the same page of the same filter, which the form's address names."""
    kept = {name: value for name, value in request.GET.items() if name in ("q", "show", "page")}
    return redirect(reverse("history", query=kept | more))
