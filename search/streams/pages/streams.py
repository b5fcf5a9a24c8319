"""What is on now, and adding, changing and deleting a stream."""

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.db.models import OuterRef, Subquery
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from library import access
from library.pages.requests import Request, posted, refusals_as_messages
from search.models import Play, Stream
from search.streams import managing
from search.streams.pages.forms import NewStreamForm, StreamForm
from search.streams.pages.zones import in_local_time


@in_local_time
def on_now(request: Request) -> HttpResponse:
    latest = Play.objects.filter(stream=OuterRef("pk")).values("pk")[:1]
    visible = Stream.objects.visible_to(request.user).select_related("collection")
    streams = list(visible.annotate(latest=Subquery(latest)))
    plays = Play.objects.select_related("stream", "track").order_by("started_at")
    shown = [
        *plays.filter(pk__in=[stream.latest for stream in streams]),
        # A song that goes on under a jingle began before the latest play.
        *plays.filter(ended_at=None, stream__in=streams),
    ]
    by_stream = {play.stream_id: play for play in shown}
    context = {
        "entries": [(stream, by_stream.get(stream.pk)) for stream in streams],
        "live": sum(stream.status == Stream.Status.LIVE for stream in streams),
        "can_add": access.managed_collections(request.user).exists(),
    }
    return render(request, "streams/on_now.html", context)


def add(request: Request) -> HttpResponse:
    form = NewStreamForm(request.user, posted(request))
    if form.is_valid():
        with refusals_as_messages(request):
            return redirect("stream", managing.add(user=request.user, **form.cleaned_data).pk)
    return render(request, "streams/add.html", {"form": form})


def edit(request: Request, pk: int) -> HttpResponse:
    stream = _managed(request, pk)
    form = StreamForm(posted(request), initial={"name": stream.name, "url": stream.shown_url})
    if form.is_valid():
        with refusals_as_messages(request):
            managing.change(stream, **form.cleaned_data)
            messages.success(request, "Saved.")
            return redirect("stream", pk)
    return render(request, "streams/edit.html", {"stream": stream, "form": form})


@require_POST
def pause(request: Request, pk: int) -> HttpResponse:
    with refusals_as_messages(request):
        (managing.resume if "resume" in request.POST else managing.pause)(_managed(request, pk))
    return redirect("stream", pk)


def delete(request: Request, pk: int) -> HttpResponse:
    stream = _managed(request, pk)
    if request.method != "POST":
        return render(request, "streams/delete.html", {"stream": stream})
    with refusals_as_messages(request):
        managing.delete(stream)
        messages.success(request, f"Deleted {stream}.")
    return redirect("streams")


def _managed(request: Request, pk: int) -> Stream:
    stream = get_object_or_404(Stream.objects.visible_to(request.user), pk=pk)
    if not Stream.objects.managed_by(request.user).contains(stream):
        raise PermissionDenied
    return stream
