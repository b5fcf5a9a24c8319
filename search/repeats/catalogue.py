"""The pieces of some files, in memory."""

from bisect import bisect_left, insort
from collections import defaultdict
from dataclasses import dataclass
from itertools import count, pairwise
from operator import attrgetter
from statistics import median

from search.repeats.joining import Placed
from search.repeats.types import Link, Rules, Spot
from search.spans import Span

START = attrgetter("span.start")


@dataclass(eq=False)
class _Entry:
    piece: int
    source: int
    span: Span


class MemoryCatalogue:
    def __init__(self) -> None:
        self._numbers = count()
        self._by_piece: dict[int, list[_Entry]] = defaultdict(list)
        self._by_source: dict[int, list[_Entry]] = defaultdict(list)  # in order of time

    def at(self, spot: Spot) -> list[Placed]:
        entries = self._by_source[spot.source]
        first, stop = (bisect_left(entries, end, key=START) for end in spot.span)
        near = entries[max(first - 2, 0) : stop]  # Neighbours' ends may overlap a little.
        return [Placed(each.piece, each.span) for each in near if each.span.shared_s(spot.span)]

    def start(self, spots: list[Spot]) -> None:
        piece = next(self._numbers)
        for spot in spots:
            self.add(piece, spot, is_partial=False)

    def add(self, piece: int, spot: Spot, *, is_partial: bool) -> None:
        entry = _Entry(piece, *spot)
        self._by_piece[piece].append(entry)
        insort(self._by_source[spot.source], entry, key=START)

    def split(self, piece: int, into_s: float) -> bool:
        rests = []
        for entry in self._by_piece[piece]:
            start, end = entry.span
            entry.span = Span(start, start + into_s)
            rests.append(Spot(entry.source, Span(start + into_s, end)))
        self.start(rests)
        return True

    def merge(self, piece: int, other: int, later_s: float) -> bool:
        if len(self._by_piece[other]) > len(self._by_piece[piece]):  # Move the fewer.
            piece, other, later_s = other, piece, -later_s
        length_s = self._by_piece[piece][0].span.length_s
        for entry in self._by_piece.pop(other):
            self._by_source[entry.source].remove(entry)
            span = Span(0, length_s).moved(entry.span.start - later_s)
            self.add(piece, Spot(entry.source, span), is_partial=False)
        return True

    def settled(self, links: list[Link], rules: Rules) -> list[list[Spot]]:
        """Each piece's occurrences, once all links have been taken. Nothing can be added after."""
        self._settle_ends(links, rules.shortest_s)
        self._join_neighbours(rules.shortest_s)
        pieces = self._by_piece.values()
        return [[Spot(each.source, each.span) for each in entries] for entries in pieces]

    def _settle_ends(self, links: list[Link], within_s: float) -> None:
        """One link made each end. All links that end near it have a say."""
        errors_s: dict[tuple[int, int], list[float]] = defaultdict(list)
        for link in links:
            there = {(each.piece, round(each.span.start, 1)) for each in self.at(link.there)}
            for piece, span in self.at(link.here):
                # A piece also fits itself a bar later, and that link's ends are not the piece's.
                start = span.start + link.shift_s
                if any(other == piece and abs(at - start) < 0.2 for other, at in there):
                    for side, (found, end) in enumerate(zip(link.here.span, span, strict=True)):
                        if abs(found - end) < within_s:
                            errors_s[piece, side].append(found - end)
        for piece, entries in self._by_piece.items():
            before_s, after_s = (median(errors_s[piece, side] or [0]) for side in (0, 1))
            for entry in entries:
                entry.span = Span(entry.span.start + before_s, entry.span.end + after_s)

    def _join_neighbours(self, within_s: float) -> None:
        """A piece that always follows another, which is always followed by it, belongs to that."""
        pairs: dict[tuple[int, int], list[tuple[_Entry, _Entry]]] = defaultdict(list)
        for entries in self._by_source.values():
            for first, second in pairwise(entries):
                if second.span.start - first.span.end < within_s:
                    pairs[first.piece, second.piece].append((first, second))
        following = {
            first: (second, found)
            for (first, second), found in pairs.items()
            if len(found) == len(self._by_piece[first]) == len(self._by_piece[second])
        }
        for head in following.keys() - {second for second, _ in following.values()}:
            chain = [head]
            while chain[-1] in following:
                chain.append(following[chain[-1]][0])
            for piece in reversed(chain[:-1]):
                absorbed, found = following[piece]
                for first, second in found:
                    first.span = Span(first.span.start, second.span.end)
                del self._by_piece[absorbed]
