"""Nomination: ways to propose the places in a library where a query may lie."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from search.engine.query import Query
from search.engine.types import Index, Place, Words


class ChromaHit(NamedTuple):
    """The chroma bits that put a nominee forward."""

    place: Place
    clip: Words
    stored: Words

    @property
    def differing_share(self) -> float:
        return float(np.bitwise_count(self.clip ^ self.stored).mean()) / 32


class Nomination(NamedTuple):
    """Best first. Peaks give exact places, and chroma gives rough ones with evidence of its own."""

    places: Sequence[Place] = ()
    chroma_hits: Sequence[ChromaHit] = ()
    cut_short: bool = False  # the deadline left some of the library unread
    speeds: int = 1  # how many the chroma_hits were picked from
    harmony_alone: bool = False  # the searcher asked for chroma and nothing else


class Pass(Protocol):
    """One way to nominate."""

    def nominate(self, query: Query, index: Index, deadline: float) -> Nomination:
        """`deadline` is a value of `time.monotonic`."""
