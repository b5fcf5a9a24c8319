"""Nomination: the ways to find candidates, which are places where a query may come from."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from search.engine.query import Query
from search.engine.types import Index, Place, Words


class ChromaHit(NamedTuple):
    """A candidate that chroma found, with the clip's bits and the recording's bits there."""

    place: Place
    clip: Words
    stored: Words

    @property
    def differing_share(self) -> float:
        return float(np.bitwise_count(self.clip ^ self.stored).mean()) / 32


class Nomination(NamedTuple):
    """A pass's candidates, best first.

    Peaks give exact `places`. Chroma gives rough ones, with the bits that are their evidence.
    """

    places: Sequence[Place] = ()
    chroma_hits: Sequence[ChromaHit] = ()
    cut_short: bool = False  # the deadline left some of the library unread
    speeds: int = 1  # how many speeds the chroma scan tried
    harmony_alone: bool = False  # the searcher asked for chroma and nothing else


class Pass(Protocol):
    """One method of finding candidates."""

    def nominate(self, query: Query, index: Index, deadline: float) -> Nomination:
        """`deadline` is a value of `time.monotonic`."""
