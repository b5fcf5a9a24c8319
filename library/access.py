"""Every answer to "who may see or change what". Administrators manage every collection."""

from django.db.models import Q, QuerySet

from library.models import Album, Collection, Role, Track, User
from library.models.albums import AlbumQuerySet
from library.models.tracks import TrackQuerySet


def _collections(user: User, *roles: Role) -> QuerySet[Collection]:
    if user.is_superuser:
        return Collection.objects.all()
    return Collection.objects.filter(memberships__user=user, memberships__role__in=roles)


def visible_collections(user: User) -> QuerySet[Collection]:
    return _collections(user, *Role)


def writable_collections(user: User) -> QuerySet[Collection]:
    return _collections(user, Role.CONTRIBUTOR, Role.MANAGER)


def managed_collections(user: User) -> QuerySet[Collection]:
    return _collections(user, Role.MANAGER)


def visible_tracks(user: User) -> TrackQuerySet:
    return Track.objects.filter(collection__in=visible_collections(user))


def visible_albums(user: User) -> AlbumQuerySet:
    return Album.objects.filter(collection__in=visible_collections(user))


def editable_tracks(user: User) -> TrackQuerySet:
    own = Q(added_by=user, collection__in=writable_collections(user))
    return Track.objects.filter(own | Q(collection__in=managed_collections(user)))


def can_edit(user: User, track: Track) -> bool:
    return editable_tracks(user).filter(pk=track.pk).exists()
