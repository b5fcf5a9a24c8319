"""From pairs of tracks to groups that a person can decide on.

Whole copies of one recording are a group. A track with the shorter ones that share part of it is
another. Those are not chained, or one jingle would join every broadcast into one group.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from django.db.models import QuerySet

from library.models import Track
from search.engine.overlap import WHOLE_SHARE
from search.models import Overlap

EDGES_S = 0.5  # a sound's first and last peaks lie a little inside it
Pair = tuple[int, int]


class Stretch(NamedTuple):
    """An `Overlap`'s numbers. There may be too many to load as models."""

    start_s: float
    end_s: float
    other_start_s: float
    other_end_s: float
    tempo: float
    pitch: float


class Group(NamedTuple):
    is_whole: bool
    # Each track's id, with what the first track shares with it.
    members: dict[int, list[Stretch]]


class _Copy(NamedTuple):
    """Of several copies, the greatest is the one that most people would keep."""

    is_present: bool
    is_lossless: bool
    bytes_per_s: float
    age: int
    duration_s: float


def fills(shared_s: float, duration_s: float | None) -> bool:
    duration_s = duration_s or 0
    return shared_s >= min(WHOLE_SHARE * duration_s, duration_s - EDGES_S)


def find_groups(tracks: QuerySet[Track]) -> list[Group]:
    """Among these tracks only. Whole copies come first, and in each kind the newest."""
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
    shared: dict[Pair, list[Stretch]] = defaultdict(list)
    for one, other, *numbers in Overlap.objects.values_list("track", "other", *Stretch._fields):
        if one in copies and other in copies:
            shared[one, other].append(Stretch(*numbers))
    filled = {
        pair for pair, each in shared.items() if fills(_covered_s(each), copies[pair[0]].duration_s)
    }
    sets = _connected(pair for pair in filled if pair[::-1] in filled)
    ranked = [sorted(each, key=copies.__getitem__, reverse=True) for each in sets]
    groups = [Group(True, {pk: shared.get((ids[0], pk), []) for pk in ids}) for ids in ranked]
    groups += _partial(shared, copies, {pk: ids[0] for ids in ranked for pk in ids})
    return sorted(groups, key=lambda group: (not group.is_whole, -max(group.members)))


def _partial(
    shared: dict[Pair, list[Stretch]], copies: dict[int, _Copy], best_of: dict[int, int]
) -> list[Group]:
    members: dict[int, dict[int, list[Stretch]]] = {}
    for (one, other), stretches in shared.items():  # in order of their starts
        best, other_best = best_of.get(one, one), best_of.get(other, other)
        is_longer = (copies[best].duration_s, best) > (copies[other_best].duration_s, other_best)
        # The best of several whole copies speaks for them all.
        if is_longer and (one == best or (best, other) not in shared):
            members.setdefault(one, {one: []})[other] = stretches
    return [Group(False, each) for each in members.values()]


def _covered_s(stretches: list[Stretch]) -> float:
    covered_s = reached_s = 0.0
    for stretch in stretches:
        covered_s += max(stretch.end_s - max(stretch.start_s, reached_s), 0)
        reached_s = max(reached_s, stretch.end_s)
    return covered_s


def _connected(pairs: Iterable[Pair]) -> list[set[int]]:
    set_of: dict[int, set[int]] = {}
    for one, other in pairs:
        smaller, larger = sorted((set_of.setdefault(pk, {pk}) for pk in (one, other)), key=len)
        if smaller is not larger:
            larger |= smaller
            set_of |= dict.fromkeys(smaller, larger)
    return list({id(each): each for each in set_of.values()}.values())
