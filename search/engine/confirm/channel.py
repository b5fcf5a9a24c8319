"""The judge's inputs for each stored peak: what the query holds there, and what it should.

The channel is all that lies between the recording and the query, such as a loudspeaker, a room and
a microphone. It changes the level of each band of frequencies.
"""

import numpy as np

from search.engine import parameters as p
from search.engine.kernels.describing import MOMENT_FRAMES, PATCH, average_neighbours, read_patches
from search.engine.query import Query
from search.engine.types import Floats, Ints

BANDS_PER_OCTAVE, BANDS = 3, 18
HEADROOM = 2  # the column of `headroom` in the table `audible`


def each_peak(
    query: Query, frames: Floats, columns: Floats, evidence: Floats, level: Floats, weight: Floats
) -> tuple[Floats, Floats, Floats]:
    """The tables `heard`, `audible` and `amiss` of `Features`, with a row for each peak."""
    raised, around = np.empty((2, len(PATCH), len(frames)), np.float32)
    images = (query.level, query.surroundings, query.frames)
    read_patches(*images, frames, columns, len(frames), raised, around)
    band, moment = bands(columns), (frames / MOMENT_FRAMES).astype(int)

    # Estimate the channel's gain in each band from the peaks that were heard. `surplus` is how much
    # louder a peak is than that gain predicts.
    trust = weight * (evidence.clip(0) ** 2 + 0.05)
    gain = raised[0] + around[0] - level
    gain -= gain @ trust / trust.sum()
    surplus = gain - _among_neighbours(band, gain, trust)
    headroom = raised[0] - surplus

    heard = [evidence / 2, *raised]
    audible = [
        2 * weight - 1,
        level - level.sum() / len(level),
        headroom / 2,
        (around[0] - _median(around[0])) / 2,
        _crowding(columns) - np.log(len(columns) / 30),
        _crowding(frames),
        _among_neighbours(band, evidence, weight),
        _among_neighbours(moment, evidence, weight),
    ]
    amiss = [
        surplus,
        np.abs(surplus),
        _among_neighbours(moment, surplus, trust),
        np.full(len(frames), evidence @ weight / weight.sum()),
    ]
    return _table(heard), _table(audible), _table(amiss)


def bands(columns: np.ndarray) -> Ints:
    return (np.log2(1 + columns / p.LOW_BIN) * BANDS_PER_OCTAVE).astype(int)


def _table(columns: list[np.ndarray]) -> Floats:
    return np.array(columns, np.float32).T.clip(-4, 4)


def _among_neighbours(groups: Ints, values: Floats, weight: Floats) -> Floats:
    sums, means = np.zeros(2 * groups.max() + 6, np.float32), np.empty_like(values)
    average_neighbours(groups, values, weight, len(values), sums, means)
    return means


def _median(values: Floats) -> float:
    """np.median takes several times as long."""
    ordered = np.sort(values)
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def _crowding(values: Floats) -> Floats:
    """The log of how many values lie within 1 of each.

    Peaks on one note, or in one chord, are not independent evidence.
    """
    ordered = np.sort(values)
    return np.log(ordered.searchsorted(values + 1) - ordered.searchsorted(values - 1))
