"""Each stored peak as the query shows it, and as the channel leads one to expect it."""

import numpy as np

from search.engine import parameters as p
from search.engine.confirm.score import sample
from search.engine.query import Query
from search.engine.types import Floats, Ints

# (frames, bins) from a peak: itself, its attack and decay, then its flanks.
PATCH = np.array(
    [(frames, 0) for frames in (0, -10, -6, -3, 2, 4, 7, 11)]
    + [(1, bins) for bins in (-2.5, -1, 1, 2.5)],
    np.float32,
)
BANDS_PER_OCTAVE, BANDS = 3, 18
MOMENT_FRAMES = 6
HEADROOM = 2  # its column among the features of audibility


def each_peak(
    query: Query, frames: Floats, columns: Floats, evidence: Floats, level: Floats, weight: Floats
) -> tuple[Floats, Floats, Floats]:
    """What is heard at each, how audible it should be, and what is amiss: see `Features`."""
    patch_frames = (frames + PATCH[:, :1]).clip(0, query.frames - 1.01)
    patch_columns = (columns + PATCH[:, 1:]).clip(0, p.BINS - 1.01)
    patch = sample(query.level, patch_frames, patch_columns)
    around = query.surroundings[np.rint(patch_frames).astype(int), columns.astype(int)]
    band, moment = bands(columns), (frames / MOMENT_FRAMES).astype(int)

    # The channel is whatever the peaks that were heard show it to be, band by band.
    trust = weight * (evidence.clip(0) ** 2 + 0.05)
    gain = patch[0] - level
    gain -= gain @ trust / trust.sum()
    surplus = gain - _among_neighbours(band, gain, trust)
    headroom = patch[0] - surplus - around[0]

    heard = [evidence / 2, *(patch - around)]
    audible = [
        2 * weight - 1,
        level - level.mean(),
        headroom / 2,
        (around[0] - np.median(around[0])) / 2,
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
    """For each peak, the mean of the others in its group and, at half weight, in those beside."""

    def of_others(each: Floats) -> Floats:
        return np.convolve(np.bincount(groups, each), (0.5, 1, 0.5))[groups + 1] - each

    return of_others(values * weight) / (of_others(weight) + 1)


def _crowding(values: Floats) -> Floats:
    """Peaks on one note, or in one chord, are not separate pieces of evidence."""
    ordered = np.sort(values)
    return np.log(ordered.searchsorted(values + 1) - ordered.searchsorted(values - 1))
