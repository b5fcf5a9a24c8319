"""Uploading logger files, and what was read of each."""

from typing import Any
from zoneinfo import ZoneInfo

from django import forms
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.core.paginator import Paginator
from django.db.models import Count, Max, Min, Q, QuerySet, Sum
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone

from library import access
from library.errors import Refusal
from library.models import Collection, User
from library.namesakes import offer
from library.pages.requests import Request, posted
from search.models import LogImport, Stream
from search.streams.logs import uploads
from search.streams.pages.forms import zone_choices
from search.streams.pages.zones import in_local_time

JOBS_PAGE_SIZE, FILES_PAGE_SIZE = 20, 100


class UploadForm(forms.Form):
    stream = forms.ModelChoiceField(
        Stream.objects.none(), required=False, empty_label="A new stream"
    )
    name = forms.CharField(label="Name of the new stream", max_length=100, required=False)
    collection = forms.ModelChoiceField(
        Collection.objects.none(),
        label="Collection of the new stream",
        empty_label=None,
        required=False,
        help_text="Its tracks are looked for, and only its members see the stream.",
    )
    time_zone = forms.ChoiceField(label="The logger’s time zone", choices=zone_choices)
    name_format = forms.CharField(
        max_length=200,
        required=False,
        help_text="Only if the usual spellings fail: a strptime pattern, such as %d-%m-%Y_%H%M.",
    )
    paths = forms.CharField(required=False, widget=forms.HiddenInput)

    def __init__(self, user: User, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.collections = access.managed_collections(user)
        offer(self.fields["collection"], user, self.collections)
        self.fields["stream"].queryset = Stream.objects.managed_by(user)  # type: ignore[attr-defined]

    def clean(self) -> None:
        asked = self.cleaned_data
        if asked.get("stream") and asked.get("name"):
            self.add_error("name", "Choose a stream or name a new one, not both.")
        if not (self.errors or asked["stream"] or (asked["name"] and asked["collection"])):
            self.add_error("name", "Name the new stream, or choose a stream above.")
        if not self.files:
            raise forms.ValidationError("Choose some files, or a folder.")


@in_local_time
def overview(request: Request) -> HttpResponse:
    usual = {"stream": request.GET.get("stream"), "time_zone": timezone.get_current_timezone_name()}
    form = UploadForm(request.user, posted(request), request.FILES or None, initial=usual)
    if form.is_valid():
        asked = form.cleaned_data
        to = asked["stream"] or (asked["name"], asked["collection"])
        how = (ZoneInfo(asked["time_zone"]), asked["name_format"], asked["paths"])
        try:
            job = uploads.start(request.user, to, request.FILES.getlist("files"), *how)
            return redirect("log-import", job.pk)
        except Refusal as refusal:
            form.add_error(None, refusal.message)
    page = Paginator(_with_sums(request.user), JOBS_PAGE_SIZE).get_page(request.GET.get("page"))
    return render(request, "streams/logs.html", {"form": form, "page": page})


def detail(request: Request, pk: int) -> HttpResponse:
    """Its times are in the logger's zone, so that they can be compared with the names."""
    job = get_object_or_404(_with_sums(request.user), pk=pk)
    context = {
        "job": job,
        "can_manage": Stream.objects.managed_by(request.user).contains(job.stream),
        "page": Paginator(job.files.all(), FILES_PAGE_SIZE).get_page(request.GET.get("page")),
    }
    with timezone.override(job.time_zone):
        return render(request, "streams/log.html", context)


def delete(request: Request, pk: int) -> HttpResponse:
    job = get_object_or_404(_with_sums(request.user), pk=pk)
    if not Stream.objects.managed_by(request.user).contains(job.stream):
        raise PermissionDenied
    if request.method != "POST":
        return render(request, "streams/log_delete.html", {"job": job})
    uploads.delete(job)
    messages.success(request, "Deleted the uploaded files.")
    return redirect("log-imports")


def _with_sums(user: User) -> QuerySet[LogImport]:
    jobs = uploads.visible_to(user).select_related("stream").order_by("-pk")
    return jobs.annotate(
        count=Count("files"),
        bad=Count("files", filter=Q(files__error_code__gt="")),
        size_bytes=Sum("files__size_bytes"),
        first=Min("files__started_at"),
        last=Max("files__started_at"),
    )
