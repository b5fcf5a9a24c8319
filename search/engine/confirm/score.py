"""Lay a nominee's stored peaks on the query's spectrogram, and see what is there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from search.engine import parameters as p
from search.engine.arrays import largest
from search.engine.fingerprint.peaks import bins_of, frames_of
from search.engine.query import Query
from search.engine.types import PEAK, Floats, Index, Ints, Place, StoredPeaks

MARGIN_FRAMES = 8
MOST_WARP = 0.135
LEVELS_PER_DB = 1 / (8.686 * p.LEVEL_STEP)
# Most peaks of a bell or a beep lie this far below its loudest. Those of music hardly ever do.
PLAIN_DEPTH = 42 * LEVELS_PER_DB
DEPTHS, RANKS_AT_DEPTHS = np.array([25, 40, 55]) * LEVELS_PER_DB, (0, 40, 255)


class Candidate(NamedTuple):
    place: Place
    peaks: StoredPeaks  # the recording's, around the place
    score: float


def weights(peaks: StoredPeaks) -> Floats:
    """The strongest peaks are likeliest to be heard through noise."""
    return 1 / np.sqrt(1 + peaks["rank"] / np.float32(4))


def is_plain(peaks: StoredPeaks) -> bool:
    """Of a candidate's peaks: whether they are those of a bell, a beep or the like."""
    return bool((peaks["rank"] >= p.STORED_RANKS).any())


def project(query: Query, peaks: StoredPeaks, place: Place) -> tuple[Floats, Floats]:
    """The frame and the column of the query's spectrogram on which each stored peak falls."""
    frames = (frames_of(peaks) - place.middle) / place.tempo + query.middle
    return frames.astype(np.float32), bins_of(peaks) * place.pitch - p.LOW_BIN


def is_inside(query: Query, frames: Floats, columns: Floats) -> np.ndarray:
    return (frames >= 0) & (frames < query.frames - 1) & (columns >= 0) & (columns < p.BINS - 1)


def sample(image: Floats, frames: Floats, columns: Floats) -> Floats:
    """Interpolate between cells. What lies outside gives some value, to be ignored."""
    row, column = frames.astype(np.int32), columns.astype(np.int32)
    down, right = frames - row.astype(np.float32), columns - column.astype(np.float32)
    cell, flat = row * p.BINS + column, image.ravel()
    a, b, c, d = (flat.take(cell + step, mode="clip") for step in (0, 1, p.BINS, p.BINS + 1))
    upper, lower = a + (b - a) * right, c + (d - c) * right
    return upper + (lower - upper) * down


def shortlist(
    query: Query, index: Index, places: Sequence[Place], count: int | None = None
) -> list[Candidate]:
    """Score every nominee where it stands, and keep the best, best first."""
    if not places:
        return []
    recordings, middles, tempos, pitches = np.array(places).T
    reach = query.middle * (1 + MOST_WARP) + MARGIN_FRAMES
    ticks = (np.array([middles - reach, middles + reach]) * p.TICKS_PER_FRAME).astype(np.int64)
    windows = index.peaks(recordings.astype(np.int64), *ticks)
    sizes = [len(window) for window in windows]
    # As plain words: joining records field by field is many times slower.
    peaks = np.frombuffer(b"".join(window.tobytes() for window in windows), PEAK)
    owners = np.arange(len(places)).repeat(sizes)
    if (reranked := _ranked_by_depth(peaks, owners)) is not None:
        peaks, windows = reranked, np.split(reranked, np.cumsum(sizes)[:-1])
    each = (middles, tempos.astype(np.float32), pitches.astype(np.float32))
    frames, columns = project(query, peaks, Place(0, *(column.repeat(sizes) for column in each)))
    weight = weights(peaks) * is_inside(query, frames, columns)
    total = np.bincount(owners, weight * sample(query.evidence, frames, columns), len(places))
    scores = total / np.sqrt(np.bincount(owners, weight**2, len(places)) + 1)
    return [
        Candidate(places[n], windows[n], float(scores[n]))
        for n in largest(scores, count or len(places))
    ]


def _ranked_by_depth(peaks: StoredPeaks, owners: Ints) -> StoredPeaks | None:
    """A plain sound has a few real peaks. The rest are clicks and rounding, which any hiss buries.

    So in the windows that hold one, those are ranked last. None if there is no such window.
    """
    level = peaks["level"].astype(np.int64)
    loudest = np.zeros(owners.max(initial=0) + 1, np.int64)
    np.maximum.at(loudest, owners, level)
    depth = loudest[owners] - level
    is_plain = 2 * np.bincount(owners, depth > PLAIN_DEPTH) > np.bincount(owners)
    if not is_plain.any():
        return None
    reranked = peaks.copy()
    by_depth = np.interp(depth, DEPTHS, RANKS_AT_DEPTHS) * is_plain[owners]
    reranked["rank"] = np.maximum(peaks["rank"], by_depth)
    return reranked
