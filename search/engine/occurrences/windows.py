"""A long recording as overlapping windows, of which only the latest are held."""

from collections.abc import Iterable, Iterator

import numpy as np

from search.engine import parameters as p
from search.engine.fingerprint.spectrogram import pieces
from search.engine.query import Query
from search.engine.types import Floats

# Whatever lasts two seconds lies wholly within some window.
HOP_FRAMES, MARGIN_FRAMES = 125, 32
HOP_S = HOP_FRAMES * p.FRAME_S
HELD_WINDOWS = 120
PREPARED_WINDOWS = 6  # keep their spectrograms: few followers are traced back further


class Windows:
    def __init__(self) -> None:
        self._held: dict[int, tuple[Floats, float]] = {}
        self._prepared: dict[int, Query] = {}
        self.numbers = range(0)  # the numbers of those held

    def read(self, blocks: Iterable[Floats]) -> Iterator[tuple[int, Query]]:
        for number, piece in enumerate(pieces(blocks, HOP_FRAMES, MARGIN_FRAMES)):
            self._held[number] = (piece.samples.copy(), piece.first_frame * p.FRAME_S)
            self._held.pop(number - HELD_WINDOWS, None)
            self._prepared[number] = Query(*self._held[number])
            self._prepared.pop(number - PREPARED_WINDOWS, None)
            self.numbers = range(max(number + 1 - HELD_WINDOWS, 0), number + 1)
            yield number, self.get(number)

    def get(self, number: int) -> Query:
        return self._prepared.get(number) or Query(*self._held[number])

    def latest(self, count: int) -> Query:
        """The last `count` windows as one."""
        held = [self._held[number] for number in self.numbers[-count:]]
        overlap = 2 * MARGIN_FRAMES * p.HOP_SAMPLES
        parts = [held[0][0], *(samples[overlap:] for samples, _ in held[1:])]
        return Query(np.concatenate(parts), held[0][1])
