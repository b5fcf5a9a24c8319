"""The library's groups of duplicates."""

from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import path

from library import access
from library.pages.requests import Request
from search import duplicates
from search.duplicates import confirming
from search.duplicates.describing import describe
from search.duplicates.groups import Kind, find_groups

GROUPS_A_PAGE = 20
SHOWN = {"whole": Kind.COPIES, "versions": Kind.VERSIONS, "parts": Kind.PARTS}


def groups(request: Request) -> HttpResponse:
    visible = access.visible_tracks(request.user)
    found = find_groups(visible)
    kind = SHOWN.get(request.GET.get("show", ""), found[0].kind if found else Kind.COPIES)
    pages = Paginator([group for group in found if group.kind == kind], GROUPS_A_PAGE)
    page = pages.get_page(request.GET.get("page"))
    ids = {pk for group in page for pk in group.members}
    editable = access.editable_tracks(request.user).filter(pk__in=ids)
    context = {
        "page": page,
        "groups": describe(list(page)),
        "counts": {each.value: sum(group.kind == each for group in found) for each in Kind},
        "has_any": bool(found),
        "kind": kind,
        "editable": set(editable.values_list("pk", flat=True)),
        "pending_count": duplicates.pending().filter(track__in=visible).count(),
    }
    return render(request, "library/duplicates.html", context)


urlpatterns = [
    path("duplicates/", groups, name="duplicates"),
    path("duplicates/delete/", confirming.delete, name="duplicates-delete"),
]
