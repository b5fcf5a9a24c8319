"""Which of the tracks that share an album's title are one album, and in what order."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from library.describing.names import natural, split_disc
from library.media.tags import VARIOUS_ARTISTS
from library.text import fold

# Folders of one album sort close together, and a thousand shows may all be called "Live".
ALBUMS_COMPARED = 20
FULL_DATE = len("1977-05-08")


class Entry(NamedTuple):
    pk: int
    title: str
    artist: str
    album: str
    album_artist: str
    disc_number: int | None
    track_number: int | None
    date: str
    year: int | None
    path: str
    upload_batch: str
    upload_folder: str
    filename: str
    duration_s: float | None
    cover: str
    in_album_id: int | None
    album_position: int | None
    needs_grouping: bool

    @property
    def when(self) -> str:
        return self.date or (f"{self.year:04}" if self.year else "")

    @property
    def where(self) -> str:
        """Its path, on disk or in an uploaded folder. Empty for a file that was uploaded alone."""
        uploaded = self.upload_batch and f"{self.upload_batch}{self.upload_folder}/{self.filename}"
        return self.path or uploaded

    @property
    def place(self) -> tuple[int, int] | None:
        disc = self.disc_number or split_disc(self.album).number or 1
        return None if self.track_number is None else (disc, self.track_number)


Group = list[Entry]


def key_of(album: str) -> str:
    return fold(split_disc(album).rest or album)[:300]


def group(entries: Iterable[Entry]) -> list[Group]:
    """A folder is an album, unless its tags say that it holds several or only part of one."""
    parts = [
        part
        for folder in _by(entries, _home)
        for credited in _by_album_artist(folder)
        for part in _without_clashes(credited)
    ]
    albums: list[Group] = []
    for credited_parts in _by(parts, lambda part: fold(artist_of(part))):
        joined: list[Group] = []
        for part in sorted(credited_parts, key=lambda part: (date_of(part), part[0].where)):
            fitting = (album for album in reversed(joined[-ALBUMS_COMPARED:]) if _fit(album, part))
            if album := next(fitting, None):
                album += part
            else:
                joined.append(part)
        albums += joined
    return [sorted(album, key=_order) for album in albums]


def title_of(album: Group) -> str:
    titles = [entry.album for entry in album]
    if len({fold(title) for title in titles}) > 1:
        titles = [split_disc(title).rest or title for title in titles]
    return _commonest(titles)


def artist_of(album: Group) -> str:
    if named := _commonest(entry.album_artist for entry in album):
        return named
    artists = [entry.artist for entry in album if entry.artist]
    # "Ann Alder" and "Ann Alder feat. Bo Birch" make no compilation.
    shortest = min(artists, key=len, default="")
    lead = re.split(r"; |,? \(?(?:feat\.?|ft\.|featuring) ", shortest, flags=re.IGNORECASE)[0]
    for name in (shortest, lead):
        if all(re.match(rf"{re.escape(fold(name))}(?!\w)", fold(each)) for each in set(artists)):
            return name
    return VARIOUS_ARTISTS


def date_of(album: Group) -> str:
    """The commonest or, as on a compilation, the latest."""
    counts = Counter(entry.when for entry in album if entry.when)
    return max(counts, key=lambda date: (counts[date], date), default="")


def _home(entry: Entry) -> str:
    """The file's folder, less any disc's name. Files that were uploaded alone share one."""
    parent, _, folder = entry.where.rpartition("/")[0].rpartition("/")
    return f"{parent}/{split_disc(folder).rest}".rstrip("/")


def _by_album_artist(folder: Group) -> list[Group]:
    named = {fold(entry.album_artist) for entry in folder} - {""}
    # A track that lacks the tag goes with the rest. Lone uploads have no folder to say so.
    if len(named) < 2 and folder[0].where:
        return [folder]
    return _by(folder, lambda entry: fold(entry.album_artist or _if_named(entry.artist, named)))


def _if_named(artist: str, named: set[str]) -> str:
    return artist if fold(artist) in named else ""


def _without_clashes(part: Group) -> list[Group]:
    """Two different songs as track 1 mean two albums, if artist or date tells them apart."""
    if (most := _most_at_one_place(part)) < 2:
        return [part]
    ways: list[Callable[[Entry], object]] = [
        lambda entry: fold(entry.artist),
        lambda entry: entry.when,
        lambda entry: (fold(entry.artist), entry.when),
    ]
    for way in ways:
        pieces = _by(part, way)
        if len(pieces) <= most and all(_most_at_one_place(piece) < 2 for piece in pieces):
            return pieces
    return [part]


def _most_at_one_place(part: Group) -> int:
    songs = {(entry.place, fold(entry.title)) for entry in part if entry.place}
    return max(Counter(place for place, _ in songs).values(), default=0)


def _fit(album: Group, part: Group) -> bool:
    """Whether tracks of one artist, from different folders, complete each other."""
    artist = artist_of(part)
    is_tagged = all(entry.album_artist for entry in (album[0], part[0]))
    if not artist or (artist == VARIOUS_ARTISTS and not is_tagged):
        return False
    if {entry.place for entry in album if entry.place} & {entry.place for entry in part}:
        return False
    if {fold(entry.title) for entry in album} >= {fold(entry.title) for entry in part}:
        return False  # another copy of it
    first, second = sorted([date_of(album), date_of(part)], key=len)
    return second.startswith(first) or (artist == VARIOUS_ARTISTS and len(second) < FULL_DATE)


def _order(entry: Entry) -> tuple[Any, ...]:
    disc = entry.disc_number or split_disc(entry.album).number or 1
    number = entry.track_number
    return disc, number is None, number, natural(entry.where or entry.filename), entry.pk


def _commonest(names: Iterable[str]) -> str:
    counts = Counter(filter(None, names))
    return max(counts, key=counts.__getitem__, default="")


def _by(things: Iterable[Any], key: Callable[[Any], object]) -> list[list[Any]]:
    groups = defaultdict(list)
    for thing in things:
        groups[key(thing)].append(thing)
    return list(groups.values())
