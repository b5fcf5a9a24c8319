"""What is heard when in a file."""

from collections.abc import Iterable, Sequence

from search.engine.clips import Outcome
from search.engine.matches import Match
from search.engine.occurrences.scan import Scan, scan_through, windows_for_a_file
from search.engine.occurrences.short_sounds import Sound, heard_in, short_sounds, to_add
from search.engine.passes import DENSE, Pass
from search.engine.query import Query
from search.engine.search import Result
from search.engine.types import Floats, Index


def find_occurrences(blocks: Iterable[Floats], index: Index, passes: Sequence[Pass]) -> Outcome:
    sounds = short_sounds(index) if DENSE in passes else []
    return scan_through(_Timeline(sounds), blocks, index, passes)


class _Timeline(Scan):
    """A scan that also listens for the waveforms of short sounds."""

    def __init__(self, sounds: list[Sound]) -> None:
        super().__init__(windows_for_a_file())
        self._sounds = sounds
        self._plays: list[Match] = []

    def matches(self, index: Index, tries: float) -> list[Match]:
        listed = super().matches(index, tries)
        listed += to_add(self._plays, listed, self._sounds, index)
        return sorted(listed, key=lambda match: match.start_s)

    def _look(self, number: int, window: Query, index: Index, passes: Sequence[Pass]) -> Result:
        self._plays += heard_in(window, self._sounds)
        return super()._look(number, window, index, passes)
