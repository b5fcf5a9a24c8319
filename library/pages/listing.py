"""The library's list: what its query string asks for, in a fixed number of queries."""

from collections.abc import Iterable

from django import forms
from django.core.paginator import Page, Paginator
from django.db.models import (
    Count,
    F,
    Func,
    OrderBy,
    Q,
    Sum,
    Value,
    prefetch_related_objects,
)
from django.db.models.functions import Lower, NullIf
from django.http import HttpResponse, QueryDict
from django.shortcuts import render

from library import access
from library.labels import labels_on
from library.models import Collection, Label, Track, User
from library.models.tracks import ALBUM_ORDER, ALBUM_TITLE, TrackQuerySet
from library.namesakes import offer
from library.pages.requests import Request
from library.tracks import UNFINISHED

PAGE_SIZE = 50
MOST_IDS = 30_000  # SQLite takes 32,766 parameters in a statement.
SORT_KEYS: dict[str, F | Func] = {
    "added": F("pk"),
    "title": Lower("title"),
    "artist": NullIf(Lower("artist"), Value("")),
    "album": NullIf(Lower(ALBUM_TITLE), Value("")),
    "year": F("year"),
    "length": F("duration_s"),
}
SORTS = [
    ("-added", "Newest first"),
    ("added", "Oldest first"),
    ("title", "Title, A to Z"),
    ("-title", "Title, Z to A"),
    ("artist", "Artist, A to Z"),
    ("-artist", "Artist, Z to A"),
    ("album", "Album, A to Z"),
    ("-album", "Album, Z to A"),
    ("year", "Earliest year"),
    ("-year", "Latest year"),
    ("length", "Shortest first"),
    ("-length", "Longest first"),
]
KINDS = {
    "ready": Q(status=Track.Status.READY),
    "indexing": Q(status__in=UNFINISHED),
    "failed": Q(status=Track.Status.FAILED),
    "missing": Q(missing=True),
    "no-audio": Q(has_audio=False),
    "video": Q(has_video=True),
}


class FilterForm(forms.Form):
    q = forms.CharField(required=False)
    collection = forms.ModelChoiceField(
        Collection.objects.none(), required=False, empty_label="All collections"
    )
    label = forms.ModelChoiceField(Label.objects.none(), required=False, empty_label="Any label")
    show = forms.ChoiceField(
        choices=[
            ("", "All tracks"),
            *((kind, kind.replace("-", " ").capitalize()) for kind in KINDS),
        ],
        required=False,
    )
    sort = forms.ChoiceField(choices=SORTS, required=False)
    imported = forms.IntegerField(required=False, widget=forms.HiddenInput)  # an import's id

    def __init__(self, user: User, query: QueryDict) -> None:
        super().__init__(query)
        self.user = user
        offer(self.fields["collection"], user, access.visible_collections(user))
        self.fields["label"].queryset = labels_on(access.visible_tracks(user))  # type: ignore[attr-defined]

    def tracks(self) -> TrackQuerySet:
        # A filter that is no longer valid selects nothing: bulk changes act on this set too.
        if not self.is_valid():
            return Track.objects.none()
        asked = self.cleaned_data
        tracks = access.visible_tracks(self.user).matching(asked["q"])
        if asked["collection"]:
            tracks = tracks.filter(collection=asked["collection"])
        if asked["label"]:
            tracks = tracks.filter(labels=asked["label"])
        if asked["imported"]:
            tracks = tracks.filter(self._imported(asked["imported"]))
        return tracks.filter(KINDS.get(asked["show"], Q()))

    def _imported(self, import_id: int) -> Q:
        job = self.user.exchanges.filter(pk=import_id).first()
        if job and not 0 < len(job.tracks) <= MOST_IDS:  # An earlier release noted none.
            return Q(collection=job.collection_id) | Q(origin=job.collection_id, has_audio=False)
        return Q(pk__in=job.tracks if job else [])


def library(request: Request) -> HttpResponse:
    form = FilterForm(request.user, request.GET)
    tracks = form.tracks()
    sort = form.cleaned_data.get("sort") or "-added"
    totals = tracks.aggregate(
        count=Count("pk"),
        duration_s=Sum("duration_s"),
        size_bytes=Sum("size_bytes"),
        indexing=Count("pk", filter=KINDS["indexing"]),
        failed=Count("pk", filter=KINDS["failed"]),
    )
    # Bare ids sort much faster than whole rows.
    paginator = Paginator(
        tracks.order_by(*_ordering(sort), "pk").values_list("pk", flat=True), PAGE_SIZE
    )
    paginator.count = totals["count"]
    page = paginator.get_page(request.GET.get("page"))
    ids = _ids_on(page)
    rows = tracks_on(ids)
    prefetch_related_objects(rows, "labels")
    context = {
        "form": form,
        "sort": sort,
        "filtered": bool(form.errors) or any(name != "sort" for name in form.changed_data),
        "totals": totals,
        "page": page,
        "tracks": rows,
        "can_edit": access.editable_tracks(request.user).filter(pk__in=ids).exists(),
        "can_add": access.writable_collections(request.user).exists(),
    }
    return render(request, "library/list.html", context)


def _ids_on(page: Page) -> list[int]:
    """A sort keeps every row up to the page, so a late page is counted from the end."""
    count, end = page.paginator.count, page.end_index()
    if end <= max(count / 2, PAGE_SIZE):
        return list(page)
    backwards = page.paginator.object_list.reverse()  # type: ignore[attr-defined]
    return list(backwards[count - end : count - page.start_index() + 1])[::-1]


def tracks_on(page: Iterable[int]) -> list[Track]:
    ids = list(page)
    rows = Track.objects.defer("waveform").in_bulk(ids)
    return [rows[pk] for pk in ids if pk in rows]


def _ordering(sort: str) -> list[OrderBy | str]:
    name = sort.removeprefix("-")
    first = OrderBy(SORT_KEYS[name], descending=sort.startswith("-"), nulls_last=True)
    return [first, *(ALBUM_ORDER if name in ("album", "artist", "year") else [])]
