"""A track's cover: the one that its file or folder gives, unless someone has chosen another."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.core.files import File
from django.core.files.base import ContentFile
from django.db import transaction
from django.utils import timezone

from library import storage
from library.errors import Refusal
from library.media.covers import thumbnail
from library.media.limits import MAX_COVER_BYTES
from library.models import Track


def read_picture(file: File) -> bytes:
    """As a small JPEG."""
    data = file.read(MAX_COVER_BYTES + 1)
    if len(data) > MAX_COVER_BYTES or not (picture := thumbnail(data)):
        raise Refusal(
            "bad_picture",
            f"It is no JPEG, PNG, WebP, GIF or BMP of at most {MAX_COVER_BYTES // 2**20} MB.",
        )
    return picture


@contextmanager
def stored(picture: bytes | None) -> Iterator[str]:
    """Its name in storage. It is removed again if the block fails."""
    name = storage.save("covers", ContentFile(picture), ".jpg") if picture else ""
    try:
        yield name
    except BaseException:
        storage.remove([name])
        raise


def take(track: Track, name: str) -> None:
    """Give a locked track the cover that was read for it, unsaved."""
    unused, track.cover = (name, track.cover) if track.cover_is_chosen else (str(track.cover), name)
    storage.remove_on_commit([unused])


def choose(track_id: int, picture: bytes | None) -> None:
    """With None, the track goes back to its file's or folder's cover."""
    with stored(picture) as name, transaction.atomic():
        if (track := Track.objects.select_for_update().filter(pk=track_id).first()) is None:
            raise Refusal("not_found", "The track has been deleted.")
        if picture or track.cover_is_chosen:
            storage.remove_on_commit([str(track.cover)])
            track.cover, track.cover_is_chosen = name, bool(picture)
            if not picture and track.indexed_at and track.has_audio:
                track.details_due_at = timezone.now()
            track.save(update_fields=["cover", "cover_is_chosen", "details_due_at"])
