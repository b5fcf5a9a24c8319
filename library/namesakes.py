"""Telling apart collections, and albums, that have the same name.

Only what a person may see is compared, so a note never tells of anything else.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import Any, TypeVar

from django.db.models import QuerySet

from library import access
from library.models import Album, Collection, Role, User
from library.text import clean, fold

Thing = TypeVar("Thing", Collection, Album)


def collection_names(user: User) -> dict[int, str]:
    """By id, such as "Shared (open to new accounts)" and "Shared (private)"."""
    by_name = defaultdict(list)
    for collection in access.visible_collections(user):
        by_name[fold(collection.name)].append(collection)
    names = {}
    for namesakes in by_name.values():
        notes = _notes(namesakes, [_openness, _managers, _number])
        for each in namesakes:
            names[each.pk] = f"{each.name} ({notes[each.pk]})" if notes[each.pk] else each.name
    return names


def offer(field: Any, user: User, collections: QuerySet[Collection]) -> None:
    """Fill a `ModelChoiceField`'s menu."""
    names = cache(lambda: collection_names(user))
    field.queryset = collections
    field.label_from_instance = lambda collection: names().get(collection.pk, collection.name)


def album_notes(user: User, albums: Iterable[Album]) -> dict[int, str]:
    """By id, for those that another album matches in title, artist and date."""
    by_name = defaultdict(list)
    for album in access.visible_albums(user).filter(key__in={album.key for album in albums}):
        by_name[album.key, fold(album.artist), album.date].append(album)
    names = cache(lambda: collection_names(user))
    notes: dict[int, str] = {}
    for namesakes in by_name.values():
        ways = [lambda album: names().get(album.collection_id, ""), _folder, _number]
        notes |= _notes(namesakes, ways)
    return notes


def _notes(namesakes: Sequence[Thing], ways: Sequence[Callable[[Thing], str]]) -> dict[int, str]:
    """Each way of describing them is added for those that still look alike, if it helps."""
    notes = {each.pk: "" for each in namesakes}
    for describe in ways:
        for note, count in Counter(notes.values()).items():
            alike = [each for each in namesakes if count > 1 and notes[each.pk] == note]
            added = {each.pk: describe(each) for each in alike}
            if len(set(added.values())) > 1:
                notes |= {pk: ", ".join(filter(None, [note, more])) for pk, more in added.items()}
    return notes


def _openness(collection: Collection) -> str:
    return "open to new accounts" if collection.newcomer_role else "private"


def _managers(collection: Collection) -> str:
    managers = collection.memberships.filter(role=Role.MANAGER).order_by("pk")
    name = managers.values_list("user__username", flat=True).first()
    return f"managed by {name}" if name else ""


def _folder(album: Album) -> str:
    track = album.tracks_in_order().only("path", "in_album").first()
    return clean(track.location.parent.name) if track and track.location else ""


def _number(thing: Collection | Album) -> str:
    return f"no. {thing.pk}"
