"""A collection or a track as it is given on the command line."""

from collections.abc import Callable
from pathlib import Path

from django.core.management.base import CommandError
from django.db.models import Q

from library.ingest.registering import default_collection
from library.models import Collection, Track
from library.storage import disk
from library.text import clean


def find_collection(name: str) -> Collection | None:
    """By its name, in any case, or else by its id."""
    named = list(Collection.objects.filter(name__iexact=name))
    if len(named) > 1:
        ids = ", ".join(str(collection.pk) for collection in named)
        raise CommandError(f"Several collections are called “{name}”. Give an id: {ids}.")
    if named:
        return named[0]
    return Collection.objects.filter(pk=int(name)).first() if name.isdecimal() else None


def find_tracks(name: str) -> list[Track]:
    """By id, or else by the path of its file, its file name or its title. Several may share one."""
    path = Path(name).parent.resolve() / Path(name).name
    by_id = [Q(pk=int(name))] if name.isdecimal() else []
    by_names = [Q(filename=clean(name)), Q(title__iexact=clean(name))]
    for condition in [*by_id, Q(path=disk.encode_path(path)), *by_names]:
        if tracks := list(Track.objects.filter(condition).order_by("pk")):
            return tracks
    raise CommandError(f"No track has the id, path, file name or title “{clean(name)}”.")


def destination(name: str | None, say: Callable[[str], None]) -> Collection:
    """Where to add tracks. A new name makes a collection."""
    if name is None:
        return default_collection(None)
    if not 0 < len(name) <= 100:
        raise CommandError("A collection's name has 1 to 100 characters.")
    if collection := find_collection(name):
        return collection
    say(f"Made the collection “{name}”. Only administrators see it so far.")
    return Collection.objects.create(name=name)
