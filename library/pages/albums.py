"""The library by album and by artist."""

from collections import defaultdict
from dataclasses import dataclass

from django import forms
from django.core.paginator import Paginator
from django.db.models import Count, OrderBy, Q, QuerySet, Value
from django.db.models.functions import NullIf
from django.http import Http404, HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, render

from library import access
from library.models import Album, Collection, Track, User
from library.namesakes import offer
from library.pages.listing import PAGE_SIZE, tracks_on
from library.pages.requests import Request
from library.text import clean, fold

TILES_A_PAGE = 60
TRACKS_A_PAGE = 200
DATE = NullIf("date", Value(""))
SORTS: dict[str, tuple[str, list[str | OrderBy]]] = {
    "title": ("Title, A to Z", ["key", "date"]),
    "artist": ("Artist, A to Z", ["search_text"]),
    "date": ("Earliest date", [DATE.asc(nulls_last=True), "key"]),
    "-date": ("Latest date", ["-date", "key"]),
    "-added": ("Newest first", ["-pk"]),
}


class BrowseForm(forms.Form):
    q = forms.CharField(required=False)
    collection = forms.ModelChoiceField(
        Collection.objects.none(), required=False, empty_label="All collections"
    )

    def __init__(self, user: User, query: QueryDict) -> None:
        super().__init__(query)
        self.collections = access.visible_collections(user)
        offer(self.fields["collection"], user, self.collections)
        if not self.is_valid():
            self.collections = self.collections.none()
        elif chosen := self.cleaned_data["collection"]:
            self.collections = self.collections.filter(pk=chosen.pk)
        self.words = self.cleaned_data.get("q", "")


class AlbumsForm(BrowseForm):
    sort = forms.ChoiceField(choices=[(key, SORTS[key][0]) for key in SORTS], required=False)


@dataclass
class Artist:
    name: str = ""
    track_count: int = 0
    album_count: int = 0
    cover_track_id: int | None = None


def albums(request: Request) -> HttpResponse:
    form = AlbumsForm(request.user, request.GET)
    _, ordering = SORTS[form.cleaned_data.get("sort") or "title"]
    found = Album.objects.filter(collection__in=form.collections).matching(form.words)
    page = Paginator(found.order_by(*ordering, "pk"), TILES_A_PAGE).get_page(
        request.GET.get("page")
    )
    return render(request, "library/albums.html", {"form": form, "page": page})


def album(request: Request, pk: int) -> HttpResponse:
    shown = get_object_or_404(access.visible_albums(request.user), pk=pk)
    tracks = shown.tracks_in_order()
    page = Paginator(tracks.defer("waveform"), TRACKS_A_PAGE).get_page(request.GET.get("page"))
    editable = tracks.filter(pk__in=access.editable_tracks(request.user))
    context = {
        "album": shown,
        "page": page,
        "editable": editable.values_list("pk", flat=True)[:TRACKS_A_PAGE],
        "has_discs": len({track.disc_number or 1 for track in page} - {1}) > 0,
        "has_audio": any(track.has_audio for track in page),
        "artists": _names(shown.artist),
        "genres": sorted({name for track in page for name in _names(track.genre)}),
        "publishers": sorted({name for track in page for name in _names(track.publisher)}),
    }
    return render(request, "library/album.html", context)


def artists(request: Request) -> HttpResponse:
    form = BrowseForm(request.user, request.GET)
    words = fold(clean(form.words, 1000)).split()
    found = _artists(form.collections)
    keys = sorted(key for key in found if all(word in key for word in words))
    page = Paginator(keys, TILES_A_PAGE).get_page(request.GET.get("page"))
    context = {"form": form, "page": page, "artists": [found[key] for key in page]}
    return render(request, "library/artists.html", context)


def artist(request: Request) -> HttpResponse:
    name = clean(request.GET.get("name", ""), 300)
    visible_tracks = access.visible_tracks(request.user)
    visible_albums = access.visible_albums(request.user)
    credited = visible_tracks.filter(artist__in=_credits(visible_tracks, name))
    own = Q(artist__in=_credits(visible_albums, name))
    ids = credited.order_by("in_album", "album_position", "pk").values_list("pk", flat=True)
    page = Paginator(ids, PAGE_SIZE).get_page(request.GET.get("page"))
    by_date = visible_albums.order_by("date", "key")
    own_albums = by_date.filter(own)
    if not (album_count := own_albums.count()) and not page:
        raise Http404
    context = {
        "name": name,
        "albums": own_albums[:TILES_A_PAGE],
        "album_count": album_count,
        "guest_on": by_date.filter(~own, pk__in=credited.values("in_album"))[:TILES_A_PAGE],
        "page": page,
        "tracks": tracks_on(page),
    }
    return render(request, "library/artist.html", context)


def _names(credit: str) -> list[str]:
    return list(filter(None, map(str.strip, credit.split(";"))))


def _credits(rows: QuerySet[Track] | QuerySet[Album], name: str) -> list[str]:
    """The values of `artist` that name this one, alone or with others, however it is spelt."""
    credits = rows.order_by().values_list("artist", flat=True).distinct()
    key = fold(name)
    return [credit for credit in credits if key in _names(fold(credit))]


def _artists(collections: QuerySet[Collection]) -> dict[str, Artist]:
    """By folded name. A duet counts for both."""
    found: dict[str, Artist] = defaultdict(Artist)
    tracks = Track.objects.filter(collection__in=collections).order_by()
    for credit, count in tracks.values_list("artist").annotate(Count("pk")):
        for name in _names(credit):
            each = found[fold(name)]
            each.name = each.name or name
            each.track_count += count
    rows = Album.objects.filter(collection__in=collections).order_by()
    for credit, cover_track_id in rows.values_list("artist", "cover_track"):
        for name in _names(credit):
            each = found[fold(name)]
            each.name = name
            each.album_count += 1
            each.cover_track_id = each.cover_track_id or cover_track_id
    return found
