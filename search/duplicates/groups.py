"""From pairs of tracks to groups that a person can decide on.

Copies of one recording are a group. A track with its other versions is another, and so is a track
with the shorter ones that share part of it. The last two are not chained, or one jingle would join
every broadcast into one group.
"""

import enum
from collections.abc import Iterable
from typing import NamedTuple

from django.db.models import QuerySet

from library.models import Track
from search.duplicates import links
from search.duplicates.links import COPIES, Link, Pair
from search.engine.copies.verdicts import Relation
from search.models import Overlap

FIRST = Link([], Relation.SAME)


class Kind(enum.StrEnum):
    COPIES = "copies"
    VERSIONS = "versions"
    PARTS = "parts"


class Group(NamedTuple):
    kind: Kind
    # Each track's id, with what it is to the first track.
    members: dict[int, Link]

    @property
    def is_whole(self) -> bool:
        return self.kind == Kind.COPIES


class _Copy(NamedTuple):
    """Of several copies, the greatest is the one that most people would keep."""

    is_present: bool
    is_lossless: bool
    bytes_per_s: float
    age: int
    duration_s: float


def find_groups(tracks: QuerySet[Track]) -> list[Group]:
    """Among these tracks only. Copies come first, and in each kind the newest."""
    rows = tracks.filter(pk__in=Overlap.objects.values("track")).values_list(
        "pk", "has_audio", "missing", "sound_format", "size_bytes", "duration_s"
    )
    copies = {
        pk: _Copy(
            has_audio and not missing,
            bool(sound.get("lossless")),
            size / (length_s or 1),
            -pk,
            length_s or 0,
        )
        for pk, has_audio, missing, sound, size, length_s in rows
    }
    pairs = links.load(Overlap.objects.filter(track__in=tracks, other__in=tracks))
    # A track may have been added since the first query.
    pairs = {pair: link for pair, link in pairs.items() if pair[0] in copies and pair[1] in copies}
    ranked = [
        sorted(each, key=copies.__getitem__, reverse=True)
        for each in _connected(_same_audio(pairs, copies))
    ]
    groups = [
        Group(Kind.COPIES, {pk: pairs.get((ids[0], pk), FIRST) for pk in ids}) for ids in ranked
    ]
    groups += _unlike(pairs, copies, {pk: ids[0] for ids in ranked for pk in ids})
    return sorted(groups, key=lambda group: (list(Kind).index(group.kind), -max(group.members)))


def _same_audio(pairs: dict[Pair, Link], copies: dict[int, _Copy]) -> list[Pair]:
    """A track without a file joins only one that it is like, so that it links no two versions."""
    same = [pair for pair, link in pairs.items() if link.relation in COPIES]
    heard = {one for one, _ in same}
    likest: dict[int, int] = {}
    for (one, other), link in pairs.items():
        if link.relation == Relation.ALIKE and not copies[one].is_present and one not in heard:
            likest[one] = max(other, likest.get(one, other), key=copies.__getitem__)
    return [*same, *likest.items()]


def _unlike(pairs: dict[Pair, Link], copies: dict[int, _Copy], best: dict[int, int]) -> list[Group]:
    """The best of several copies stands for them all."""

    def rank(pk: int) -> tuple[float, int]:
        return copies[best.get(pk, pk)].duration_s, best.get(pk, pk)

    members: dict[tuple[Kind, int], dict[int, Link]] = {}
    listed: set[int] = set()  # as a version, which then needs no group of its own versions
    for one, other in sorted(pairs, key=lambda pair: rank(pair[0]), reverse=True):
        link = pairs[one, other]
        kind = Kind.PARTS if link.relation == Relation.PART else Kind.VERSIONS
        is_spoken_for = best.get(one, one) != one and (best[one], other) in pairs
        if rank(one) <= rank(other) or is_spoken_for:
            continue
        if kind == Kind.VERSIONS:
            if one in listed and other in listed:
                continue
            listed.add(other)
        members.setdefault((kind, one), {one: FIRST})[other] = link
    return [Group(kind, each) for (kind, _), each in members.items()]


def _connected(pairs: Iterable[Pair]) -> list[set[int]]:
    set_of: dict[int, set[int]] = {}
    for one, other in pairs:
        smaller, larger = sorted((set_of.setdefault(pk, {pk}) for pk in (one, other)), key=len)
        if smaller is not larger:
            larger |= smaller
            set_of |= dict.fromkeys(smaller, larger)
    return list({id(each): each for each in set_of.values()}.values())
