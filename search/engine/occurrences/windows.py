"""A long recording as overlapping windows, of which only the latest are held."""

from collections.abc import Iterator

import numpy as np

from search.engine import parameters as p
from search.engine.query import Query
from search.engine.types import Floats, StoredPeaks

# Whatever lasts two seconds lies wholly within some window.
HOP_FRAMES, MARGIN_FRAMES = 125, 32
HOP_S = HOP_FRAMES * p.FRAME_S
HOP, MARGIN = HOP_FRAMES * p.HOP_SAMPLES, MARGIN_FRAMES * p.HOP_SAMPLES


class Windows:
    """Window n is hop n with a margin on either side, whatever the sizes of the blocks."""

    def __init__(self, held: int, prepared: int) -> None:
        self._most_held, self._most_prepared = held, prepared
        self._held: dict[int, tuple[Floats, float]] = {}
        self._prepared: dict[int, Query] = {}
        self._waiting = np.zeros(0, np.float32)  # from the start of the next window
        self.numbers = range(0)  # the numbers of those held

    def add(self, block: Floats) -> Iterator[tuple[int, Query]]:
        """The windows that this block completes."""
        self._waiting = np.concatenate([self._waiting, block])
        while len(self._waiting) >= (length := HOP + (2 if self.numbers else 1) * MARGIN):
            samples, self._waiting = self._waiting[:length], self._waiting[length - 2 * MARGIN :]
            yield self._hold(samples)

    def last(self) -> tuple[int, Query]:
        """What is left at the end."""
        return self._hold(self._waiting)

    def get(self, number: int) -> Query:
        return self._prepared.get(number) or Query(*self._held[number])

    def latest(self, count: int) -> Query:
        """The last `count` windows as one."""
        held = [self._held[number] for number in self.numbers[-count:]]
        parts = [held[0][0], *(samples[2 * MARGIN :] for samples, _ in held[1:])]
        return Query(np.concatenate(parts), held[0][1])

    def _hold(self, samples: Floats) -> tuple[int, Query]:
        number = self.numbers.stop
        start_s = max(number * HOP_FRAMES - MARGIN_FRAMES, 0) * p.FRAME_S
        self._held[number] = (samples.copy(), start_s)
        self._held.pop(number - self._most_held, None)
        self._prepared[number] = Query(*self._held[number])
        self._prepared.pop(number - self._most_prepared, None)
        self.numbers = range(max(number + 1 - self._most_held, 0), number + 1)
        return number, self._prepared[number]


def own_peaks(number: int, window: Query, end_s: float, first_frame: int = 0) -> StoredPeaks:
    """From the start of its own hop to `end_s`, with ticks that count from `first_frame`."""
    ticks = window.peaks["tick"].astype(np.int64) + round(window.start_s / p.TICK_S)
    is_own = (ticks >= number * HOP_FRAMES * p.TICKS_PER_FRAME) & (ticks < round(end_s / p.TICK_S))
    is_kept = is_own & (window.peaks["rank"] < p.STORED_RANKS)
    peaks = window.peaks[is_kept]
    peaks["tick"] = ticks[is_kept] - first_frame * p.TICKS_PER_FRAME
    return peaks
