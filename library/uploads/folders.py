"""Taking in the files of a folder, one at a time and in any order."""

from collections.abc import Mapping
from datetime import timedelta
from pathlib import PurePosixPath
from typing import Any

from django.core.files import File
from django.utils import timezone

from library import access, tracks
from library.details import covers, refreshing
from library.errors import Refusal
from library.media.cue_sheets import MAX_SHEET_BYTES
from library.media.signatures import SHEET_SUFFIX
from library.models import Collection, Sidecar, Track, User
from library.parts.warnings import Notice, unused_sheets
from library.uploads.paths import UploadPlace, is_sidecar
from library.uploads.tree import UploadTree

UNUSED_FOR = timedelta(days=1)


def add_track(
    file: File, collection: Collection, user: User, place: UploadPlace, details: Mapping[str, Any]
) -> tuple[Track, bool]:
    """As `tracks.add_upload`. An earlier upload of the same bytes takes up its place."""
    if is_sidecar(place.path):
        raise Refusal("not_media", "Send a picture or a cue sheet to `uploads/sidecars/`.")
    where = {
        "upload_batch": place.batch,
        "upload_folder": str(place.path.parent),
        "filename": place.path.name,
    }
    track, is_new = tracks.add_upload(file, collection, user, details=details, **where)
    # With another path it is a second copy, and the track stays with the first, as in `ingest`.
    is_free = track.file and track.upload_path in (None, place.path)
    if is_free and track.upload_batch != place.batch and access.can_edit(user, track):
        for name, value in where.items():
            setattr(track, name, value)
        track.save(update_fields=list(where))
        refreshing.refresh_soon(refreshing.uploaded_beside(track))
    return track, is_new


def add_sidecar(file: File, user: User, place: UploadPlace) -> None:
    """It replaces an earlier one at that path."""
    if not is_sidecar(place.path):
        raise Refusal("not_a_sidecar", "Only pictures and cue sheets are kept beside tracks.")
    is_sheet = place.path.suffix.lower() == SHEET_SUFFIX
    # A bad sheet is kept, so that its track can say what is wrong with it.
    data = file.read(MAX_SHEET_BYTES + 1) if is_sheet else covers.read_picture(file)
    folder, name = str(place.path.parent), place.path.name
    where: dict[str, Any] = {"batch": place.batch, "folder": folder, "name": name}
    # A sheet or a cover may serve the folders beside its own.
    above = str(place.path.parent.parent)
    served = UploadTree(place.batch).tracks().filter(upload_folder__startswith=above)
    is_change = not Sidecar.objects.filter(**where, data=data).exists()
    if is_change and served.exclude(pk__in=access.editable_tracks(user)).exists():
        raise Refusal(
            "permission_denied",
            "You may no longer change some of the tracks that you sent with this folder. "
            "To add it anew, give another `batch`.",
        )
    Sidecar.objects.update_or_create(**where, defaults={"data": data, "added_at": timezone.now()})
    refreshing.refresh_soon(served)


def sheet_notices(batch: str) -> list[Notice]:
    """Why each cue sheet that no track takes is not used."""
    tree = UploadTree(batch)
    sheets = [path for path in tree.sidecars if path.suffix.lower() == SHEET_SUFFIX]
    folders = tree.tracks().values_list("upload_folder", flat=True).distinct() if sheets else []
    return list(unused_sheets(tree, map(PurePosixPath, folders), sheets))


def sweep() -> None:
    """Drop the sidecars of batches that have no track left."""
    old = Sidecar.objects.filter(added_at__lt=timezone.now() - UNUSED_FOR)
    unused = old.exclude(batch__in=Track.objects.exclude(upload_batch="").values("upload_batch"))
    if unused.exists():
        unused.delete()
