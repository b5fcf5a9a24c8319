"""What passes between the stages of a search for repeats."""

import math
from collections.abc import Callable
from typing import NamedTuple

from search.engine.types import StoredPeaks
from search.spans import Span


class Spot(NamedTuple):
    source: int  # a file's number, or a stream's id
    span: Span  # on that source's clock


class Link(NamedTuple):
    """The same sound in two spots."""

    here: Spot
    there: Spot
    # Its ends are the sound's own. Other links can only show that a known piece occurs.
    is_a_piece: bool = False

    @property
    def shift_s(self) -> float:
        return self.there.span.start - self.here.span.start

    def over(self, span: Span) -> "Link":
        """The same two clocks, for another span of `here`."""
        there = self.there._replace(span=span.moved(self.shift_s))
        return self._replace(here=self.here._replace(span=span), there=there)

    def reversed(self) -> "Link":
        return self._replace(here=self.there, there=self.here)


# Gives the peaks in a spot, with ticks that count from its start.
PeaksAt = Callable[[Spot], StoredPeaks]


class Rules(NamedTuple):
    """Files are exact copies, and stations fade, talk over and cut short."""

    shortest_s: float
    marked_ranks: int  # peaks a second from which marks are made
    fewest_votes: int  # for a nominee
    longest_s: float = math.inf
    # Twice within minutes in one source, anything shorter is taken for a few bars of a song.
    longest_riff_s: float = 0
    # A part of a piece that is less than both of these is only an end that was not heard.
    loose_end_s: float = 0
    loose_end_share: float = 0
    # Half of a longer piece is an occurrence of it, and no piece of its own.
    song_s: float = math.inf

    def least_part_s(self, whole_s: float) -> float:
        return max(self.shortest_s, min(self.loose_end_s, self.loose_end_share * whole_s))
