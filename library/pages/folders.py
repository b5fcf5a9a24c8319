"""The library by folder. It is drawn from the tracks' paths, and never reads the disk."""

import os
from collections import defaultdict
from typing import NamedTuple

from django.core.paginator import Paginator
from django.http import Http404, HttpResponse
from django.shortcuts import render

from library import access
from library.describing.names import natural
from library.models import Track
from library.models.tracks import TrackQuerySet
from library.pages.albums import TILES_A_PAGE
from library.pages.listing import tracks_on
from library.pages.requests import Request
from library.storage import disk
from library.text import clean

TRACKS_TRIED_FOR_A_COVER = 5
# Two uploaded folders may have one name, so their batch follows it. No name holds this character.
BEFORE_BATCH = "\0"


class Folder(NamedTuple):
    path: str
    track_count: int = 0
    cover_track_id: int | None = None

    @property
    def name(self) -> str:
        return clean(disk.decode_path(self.path).name.partition(BEFORE_BATCH)[0])


def folders(request: Request) -> HttpResponse:
    ids = _paths(access.visible_tracks(request.user).order_by())
    steps = [step for step in request.GET.get("path", "").split("/") if step]
    here = "".join(f"{step}/" for step in steps)

    inner: dict[str, list[int]] = defaultdict(list)
    files = {}
    for pk, path in ids.items():
        if path.startswith(here):
            name, is_deeper, _ = path[len(here) :].partition("/")
            if is_deeper:
                inner[name].append(pk)
            else:
                files[pk] = name
    if steps and not inner and not files:
        raise Http404

    entries = [*sorted(inner, key=natural), *sorted(files, key=lambda pk: natural(files[pk]))]
    page = Paginator(entries, TILES_A_PAGE).get_page(request.GET.get("page"))
    shown = {name: inner[name] for name in page if isinstance(name, str)}
    tried = [pk for pks in shown.values() for pk in pks[:TRACKS_TRIED_FOR_A_COVER]]
    covered = set(Track.objects.filter(pk__in=tried).exclude(cover="").values_list("pk", flat=True))
    trail = [Folder("/".join(steps[: depth + 1])) for depth in range(len(steps))]
    context = {
        "trail": trail,
        "page": page,
        "folder_count": len(inner),
        "track_count": len(files) + sum(map(len, inner.values())),
        "folders": [
            Folder(here + name, len(pks), next(filter(covered.__contains__, pks), None))
            for name, pks in shown.items()
        ],
        "tracks": tracks_on(pk for pk in page if isinstance(pk, int)),
    }
    return render(request, "library/folders.html", context)


def _paths(tracks: TrackQuerySet) -> dict[int, str]:
    """Files on disk start at the folder that holds them all, so that nothing above it shows."""
    on_disk = dict(tracks.exclude(path="").values_list("pk", "path"))
    top = os.path.commonprefix(list(on_disk.values())).rpartition("/")[0] + "/"  # noqa: RUF071
    paths = {pk: path.removeprefix(top) for pk, path in on_disk.items()}
    uploads = tracks.filter(path="").exclude(upload_folder__in=["", "/"])
    for pk, batch, folder, name in uploads.values_list(
        "pk", "upload_batch", "upload_folder", "filename"
    ):
        first, _, rest = f"{folder[1:]}/{name}".partition("/")
        paths[pk] = disk.encode_path(f"{first}{BEFORE_BATCH}{batch}/{rest}")
    return paths
