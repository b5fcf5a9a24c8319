"""From pairs of spots that sound the same to pieces, each with all its occurrences.

Occurrences never overlap. A link that ends inside one cuts its piece in two, everywhere. Any other
link costs a few look-ups, however often its piece has occurred.
"""

from collections.abc import Iterable
from typing import NamedTuple, Protocol

from search.repeats.types import Link, Rules, Spot
from search.spans import Span

WHOLE_SHARE, SONG_SHARE = 0.7, 0.5


class Placed(NamedTuple):
    """One occurrence of a piece."""

    piece: int
    span: Span


class Catalogue(Protocol):
    """Where pieces are kept. A piece is a number."""

    def at(self, spot: Spot) -> list[Placed]:
        """The whole occurrences that overlap the spot."""

    def start(self, spots: list[Spot]) -> None:
        """Make a piece that occurs at these."""

    def add(self, piece: int, spot: Spot, *, is_partial: bool) -> None: ...

    def split(self, piece: int, into_s: float) -> bool:
        """End the piece there, and make the rest another. False if it must stay whole."""

    def merge(self, piece: int, other: int, later_s: float) -> bool:
        """The two are one sound, and `other` begins so much later. False if both must stay."""


class Joiner:
    def __init__(self, catalogue: Catalogue, rules: Rules) -> None:
        self._catalogue, self._rules = catalogue, rules

    def take(self, links: Iterable[Link]) -> None:
        """Longest first, so that a piece is known before the loops within it come up."""
        longest_first = sorted(links, key=lambda link: -link.here.span.length_s)
        for link in longest_first:
            if link.is_a_piece and not self._is_within_one_piece(link):
                while self._cut_once(link):
                    pass
                self._carry(link)
                self._start_rest(link)
        # The others need their pieces to be known, and so may a link that was taken early.
        for link in longest_first:
            self._carry(link)

    def _is_within_one_piece(self, link: Link) -> bool:
        """Whether it joins two passages of a piece that repeats itself."""
        here, there = (self._holder(spot) for spot in (link.here, link.there))
        if not here or not there or here.piece != there.piece:
            return False
        return abs(there.span.start - here.span.start - link.shift_s) > self._rules.shortest_s / 4

    def _holder(self, spot: Spot) -> Placed | None:
        """The occurrence that has most of the spot."""
        half_s = spot.span.length_s / 2
        near = self._catalogue.at(spot)
        return next((each for each in near if each.span.shared_s(spot.span) > half_s), None)

    def _cut_once(self, link: Link) -> bool:
        """Both spots must be parted alike: at the link's ends, and where either has an end."""
        here, there = self._catalogue.at(link.here), self._catalogue.at(link.there)
        there = [each._replace(span=each.span.moved(-link.shift_s)) for each in there]
        span = link.here.span
        for own, others in ((here, there), (there, here)):
            ends = [end for each in others for end in each.span if span.start < end < span.end]
            for placed in own:
                if self._is_a_song_in_part(placed.span, span):
                    continue
                room = placed.span.widened(-self._rules.least_part_s(placed.span.length_s))
                cut = next((end for end in (*span, *ends) if room.start <= end <= room.end), None)
                if cut is not None and self._catalogue.split(placed.piece, cut - placed.span.start):
                    return True
        return False

    def _is_a_song_in_part(self, song: Span, heard: Span) -> bool:
        is_a_song = song.length_s > self._rules.song_s
        return is_a_song and song.shared_s(heard) >= SONG_SHARE * song.length_s

    def _carry(self, link: Link) -> None:
        """What occurs in either spot occurs in the other."""
        for way in (link, link.reversed()):
            for placed in self._catalogue.at(way.here):
                if not self._carry_one(placed, way):
                    return self._carry(link)

    def _carry_one(self, placed: Placed, link: Link) -> bool:
        """False if two pieces have become one, so that what was looked up is out of date."""
        length_s, shared_s = placed.span.length_s, placed.span.shared_s(link.here.span)
        least_s = self._rules.least_part_s(length_s)
        is_whole = shared_s >= WHOLE_SHARE * length_s and _reaches(
            link.here.span, placed.span, least_s
        )
        if not is_whole and not self._is_a_song_in_part(placed.span, link.here.span):
            return True
        target = link.over(placed.span).there
        inner = target.span.widened(-min(least_s, length_s / 3))
        taken = self._catalogue.at(target._replace(span=inner))
        if not taken:
            self._catalogue.add(placed.piece, target, is_partial=not is_whole)
            return True
        other = taken[0]
        is_as_long = all(abs(a - b) < least_s for a, b in zip(other.span, target.span, strict=True))
        if is_whole and is_as_long and other.piece != placed.piece:
            later_s = other.span.start - target.span.start
            return not self._catalogue.merge(placed.piece, other.piece, later_s)
        return True

    def _start_rest(self, link: Link) -> None:
        known = [each.span for each in self._catalogue.at(link.here)]
        known += [each.span.moved(-link.shift_s) for each in self._catalogue.at(link.there)]
        for rest in link.here.span.without(known):
            if rest.length_s >= self._rules.least_part_s(link.here.span.length_s):
                here, there, _ = link.over(rest)
                self._catalogue.start([here, there])


def _reaches(heard: Span, piece: Span, within_s: float) -> bool:
    return heard.start < piece.start + within_s and heard.end > piece.end - within_s
