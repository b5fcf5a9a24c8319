"""A collection as it is given on the command line."""

from django.core.management.base import CommandError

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
