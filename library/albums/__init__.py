"""Keeping the albums in step with their tracks.

Saving a track marks it, and whoever saved it calls `regroup`. The sweep does what is left over.
"""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Iterable

from django.db import transaction
from django.db.models import Q, QuerySet, Sum

from library.albums import grouping
from library.albums.grouping import Entry, Group
from library.models import Album, Collection, Track
from library.text import fold
from library.work.budget import Steps

REQUEST_TURN_S = 2
# Grouping more than these after each track that is indexed would slow the indexing down.
MOST_AT_ONCE = 500
BATCH = 500

# A collection's id, and `grouping.key_of` a title.
Title = tuple[int, str]


def regroup(tracks: QuerySet[Track] | None = None, *, for_s: float = math.inf) -> None:
    """Group those of the tracks that are marked. Call it outside a transaction where you can."""
    deadline = time.monotonic() + for_s
    for _ in regroup_steps(tracks):
        if time.monotonic() > deadline:
            return


def regroup_steps(tracks: QuerySet[Track] | None = None) -> Steps:
    marked = (Track.objects.all() if tracks is None else tracks).filter(needs_grouping=True)
    marked.filter(album="", in_album=None).update(needs_grouping=False)
    titles: dict[Title, list[int]] = defaultdict(list)
    rows = marked.values_list("pk", "collection", "album", "in_album__collection", "in_album__key")
    for pk, collection_id, album, old_collection_id, old_key in rows.order_by():
        if old_collection_id:
            titles.setdefault((old_collection_id, old_key), [])
        if album:
            titles[collection_id, grouping.key_of(album)].append(pk)
    for title, arriving in titles.items():
        _regroup_title(title, arriving)
        yield


def regroup_if_quick(track: Track) -> None:
    namesakes = Album.objects.filter(key=grouping.key_of(track.album))
    if namesakes.aggregate(count=Sum("track_count", default=0))["count"] <= MOST_AT_ONCE:
        regroup(Track.objects.filter(pk=track.pk))


def after_losing_tracks(album_ids: Iterable[int | None]) -> None:
    """Drop the albums that are now empty, and count the others again."""
    albums = Album.objects.filter(pk__in=set(filter(None, album_ids)))
    albums.filter(tracks=None).delete()
    for title in set(albums.values_list("collection", "key")):
        _regroup_title(title, [])


@transaction.atomic
def _regroup_title(title: Title, arriving: list[int]) -> None:
    collection_id, key = title
    # One at a time, or two workers would each make the album.
    if not Collection.objects.select_for_update(no_key=True).filter(pk=collection_id).first():
        return
    unused = Album.objects.filter(key=key, collection=collection_id).in_bulk()
    wanted = [Q(in_album__key=key, in_album__collection=collection_id)]
    wanted += [Q(pk__in=arriving[at : at + BATCH]) for at in range(0, len(arriving), BATCH)]
    entries, leaving = {}, []
    for condition in wanted:
        rows = Track.objects.select_for_update(of=["self"]).filter(condition).order_by("pk")
        for its_collection_id, *fields in rows.values_list("collection", *Entry._fields):
            entry = Entry(*fields)
            if entry.album and (its_collection_id, grouping.key_of(entry.album)) == title:
                entries[entry.pk] = entry
            elif entry.in_album_id in unused:
                leaving.append(entry)
    for entry in leaving:  # One that has another album stays marked until that is grouped.
        changes = {"in_album": None, "album_position": None, "needs_grouping": bool(entry.album)}
        Track.objects.filter(pk=entry.pk).update(**changes)
    for group in sorted(grouping.group(entries.values()), key=len, reverse=True):
        # An album keeps its id, and so its address, for as long as it keeps any of its tracks.
        ids = Counter(entry.in_album_id for entry in group if entry.in_album_id in unused)
        album = unused.pop(ids.most_common(1)[0][0]) if ids else None
        _save(album or Album(collection_id=collection_id, key=key), group)
    for album in unused.values():
        album.delete()


def _save(album: Album, group: Group) -> None:
    title, artist, date = (
        grouping.title_of(group),
        grouping.artist_of(group),
        grouping.date_of(group),
    )
    fields = {
        "title": title,
        "artist": artist,
        "date": date,
        "search_text": fold(f"{artist} {date} {title}"),  # It also serves to sort by artist.
        "track_count": len(group),
        "duration_s": sum(entry.duration_s or 0 for entry in group),
        "cover_track_id": next((entry.pk for entry in group if entry.cover), None),
    }
    if any(getattr(album, name) != value for name, value in fields.items()):
        for name, value in fields.items():
            setattr(album, name, value)
        album.save()
    for position, entry in enumerate(group, 1):
        if entry.needs_grouping or (entry.in_album_id, entry.album_position) != (
            album.pk,
            position,
        ):
            Track.objects.filter(pk=entry.pk).update(
                in_album=album, album_position=position, needs_grouping=False
            )
