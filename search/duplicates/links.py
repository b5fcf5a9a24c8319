"""What one track shares with another, as `Overlap` rows store it and as follows from them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from django.db.models import QuerySet

from search.engine.copies.verdicts import Places, Relation
from search.engine.overlap import SHORTEST_WHOLE_S, Shared
from search.models import Overlap

# The waveforms agree, or could not be compared because the tempo alone was changed.
COPIES = (Relation.SAME, Relation.OTHER_SPEED)
SAME_SPEED = 0.0005

Pair = tuple[int, int]


class Stretch(NamedTuple):
    """An `Overlap`'s numbers. There may be too many to load as models."""

    start_s: float
    end_s: float
    other_start_s: float
    other_end_s: float
    tempo: float  # the other's over this one's
    pitch: float

    @classmethod
    def of(cls, shared: Shared) -> "Stretch":
        there = max(shared.there_s(shared.start_s), 0), shared.there_s(shared.end_s)
        return cls(shared.start_s, shared.end_s, *there, 1 / shared.tempo, 1 / shared.pitch)

    def there_s(self, here_s: float) -> float:
        return self.other_start_s + (here_s - self.start_s) / self.tempo

    def reversed(self) -> "Stretch":
        return Stretch(*self[2:4], *self[:2], 1 / self.tempo, 1 / self.pitch)

    def then(self, onward: "Stretch") -> "Stretch | None":
        """From this track to a third, where both stretches cover the second."""
        start_s, end_s = (
            max(self.other_start_s, onward.start_s),
            min(self.other_end_s, onward.end_s),
        )
        if end_s - start_s < min(SHORTEST_WHOLE_S, (onward.end_s - onward.start_s) / 2):
            return None
        ends = (
            side.there_s(at_s) for side in (self.reversed(), onward) for at_s in (start_s, end_s)
        )
        speeds = (self.tempo * onward.tempo, self.pitch * onward.pitch)
        return Stretch(*ends, *(1 if abs(each - 1) < SAME_SPEED else each for each in speeds))


class Link(NamedTuple):
    stretches: Sequence[Stretch]
    relation: Relation = Relation.PART
    differences: Sequence[tuple[float, float]] = ()
    other_differences: Sequence[tuple[float, float]] = ()

    @property
    def worth(self) -> tuple[bool, bool, bool, float]:
        """Of two accounts of one pair, the greater is kept."""
        is_heard = self.relation not in (Relation.ALIKE, Relation.PART)
        shared_s = sum(each.end_s - each.start_s for each in self.stretches)
        return self.relation in COPIES, is_heard, self.relation != Relation.PART, round(shared_s)

    def reversed(self) -> "Link":
        stretches = sorted(each.reversed() for each in self.stretches)
        return Link(stretches, self.relation.reversed(), self.other_differences, self.differences)

    def then(self, onward: "Link") -> "Link":
        """What a track shares with a third, through a second that it is whole with."""
        joined = (one.then(other) for one in self.stretches for other in onward.stretches)
        stretches = sorted(filter(None, joined))
        if {self.relation, onward.relation} <= {*COPIES}:
            is_same_speed = all(each.tempo == each.pitch == 1 for each in stretches)
            return Link(stretches, Relation.SAME if is_same_speed else Relation.OTHER_SPEED)
        if self.relation in COPIES:
            here = self.reversed().carried(onward.differences)
            return Link(stretches, onward.relation, here, onward.other_differences)
        if onward.relation in COPIES:
            there = onward.carried(self.other_differences)
            return Link(stretches, self.relation, self.differences, there)
        return Link(
            stretches, Relation.PART if onward.relation == Relation.PART else Relation.ALIKE
        )

    def carried(self, places: Sequence[tuple[float, float]]) -> Places:
        """Places in this track, as places in its copy."""
        there_s = self.stretches[0].there_s
        return [(round(max(there_s(a), 0), 2), round(max(there_s(b), 0), 2)) for a, b in places]


def load(overlaps: QuerySet[Overlap]) -> dict[Pair, Link]:
    stretches: dict[Pair, list[Stretch]] = defaultdict(list)
    links = {}
    for one, other, relation, here, there, *numbers in overlaps.values_list(
        "track", "other", "relation", "differences", "other_differences", *Stretch._fields
    ):
        stretches[one, other].append(Stretch(*numbers))
        links[one, other] = Link(stretches[one, other], Relation(relation), here or (), there or ())
    return links


def of_track(track_id: int) -> dict[int, Link]:
    return {pair[1]: link for pair, link in load(Overlap.objects.filter(track=track_id)).items()}


def replace(track_id: int, links: Mapping[int, Link]) -> None:
    """Store these links from both sides, in place of what those pairs had."""
    Overlap.objects.filter(track=track_id, other__in=links).delete()
    Overlap.objects.filter(track__in=links, other=track_id).delete()
    Overlap.objects.bulk_create(
        row
        for other_id, link in links.items()
        for row in (*_rows(track_id, other_id, link), *_rows(other_id, track_id, link.reversed()))
    )


def _rows(track_id: int, other_id: int, link: Link) -> Iterable[Overlap]:
    for stretch in link.stretches:
        numbers = {
            name: round(value, 2 if name.endswith("_s") else 4)
            for name, value in stretch._asdict().items()
        }
        yield Overlap(
            track_id=track_id,
            other_id=other_id,
            relation=link.relation,
            differences=list(link.differences) or None,
            other_differences=list(link.other_differences) or None,
            **numbers,
        )
