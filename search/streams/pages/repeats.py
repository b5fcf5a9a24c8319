"""What keeps airing and is not in the library."""

from django.conf import settings
from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from library import access
from library.pages.requests import Request, refusals_as_messages
from search.models import Repeat
from search.streams import repeats
from search.streams.pages.forms import NamingForm
from search.streams.pages.zones import in_local_time
from search.streams.repeats import naming

PAGE_SIZE = 25
HEARINGS_PAGE_SIZE = 50


@in_local_time
def overview(request: Request) -> HttpResponse:
    visible, shows_ignored = repeats.visible_to(request.user), "ignored" in request.GET
    listed = visible.filter(is_ignored=shows_ignored).prefetch_related("hearings__stream")
    page = Paginator(listed, PAGE_SIZE).get_page(request.GET.get("page"))
    context = {
        "page": page,
        "entries": [
            (repeat, sorted({hearing.stream.name for hearing in repeat.hearings.all()}))
            for repeat in page
        ],
        "shows_ignored": shows_ignored,
        "ignored": visible.filter(is_ignored=True).count(),
        "writable": set(access.writable_collections(request.user).values_list("pk", flat=True)),
        "keeps_audio": settings.STREAM_KEEP and settings.STREAM_KEEP_BYTES,
    }
    return render(request, "streams/repeats.html", context)


@in_local_time
def detail(request: Request, pk: int) -> HttpResponse:
    return _show(request, _visible(request, pk), NamingForm())


@require_POST
@in_local_time
def name(request: Request, pk: int) -> HttpResponse:
    repeat, form = _writable(request, pk), NamingForm(request.POST)
    if form.is_valid():
        with refusals_as_messages(request):
            track = naming.name(repeat, request.user, **form.cleaned_data)
            note = f"Added {track.title}. Its earlier airings become plays once it is indexed."
            messages.success(request, note)
            return redirect("repeats")
    return _show(request, repeat, form)


@require_POST
def ignore(request: Request, pk: int) -> HttpResponse:
    repeats.set_ignored(_writable(request, pk), "undo" not in request.POST)
    return redirect("repeats")


def _show(request: Request, repeat: Repeat, form: NamingForm) -> HttpResponse:
    repeat = _visible(request, repeat.pk)  # Someone may have named it meanwhile.
    hearings = repeat.hearings.select_related("stream")
    context = {
        "repeat": repeat,
        "form": form,
        "can_name": access.writable_collections(request.user).contains(repeat.collection),
        "page": Paginator(hearings, HEARINGS_PAGE_SIZE).get_page(request.GET.get("page")),
    }
    return render(request, "streams/repeat.html", context)


def _visible(request: Request, pk: int) -> Repeat:
    return get_object_or_404(repeats.in_collections_of(request.user), pk=pk)


def _writable(request: Request, pk: int) -> Repeat:
    repeat = _visible(request, pk)
    repeats.check_contributor(repeat, request.user)
    return repeat
