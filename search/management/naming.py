"""A collection as it is given on the command line."""

from collections.abc import Callable

from django.core.management.base import CommandError

from library.ingest.registering import default_collection
from library.models import Collection


def find_collection(name: str) -> Collection | None:
    """By its name, in any case, or else by its id."""
    named = list(Collection.objects.filter(name__iexact=name))
    if len(named) > 1:
        ids = ", ".join(str(collection.pk) for collection in named)
        raise CommandError(f"Several collections are called “{name}”. Give an id: {ids}.")
    if named:
        return named[0]
    return Collection.objects.filter(pk=int(name)).first() if name.isdecimal() else None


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
