"""Score a candidate: the sum of the query's evidence where the recording's peaks fall on it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from search.engine import parameters as p
from search.engine.arrays import largest
from search.engine.fingerprint.peaks import bins_of, frames_of
from search.engine.kernels.evidence import interpolate
from search.engine.kernels.scoring import WEIGHT_BY_RANK, Trials, lay_peaks, score_trials
from search.engine.query import Query
from search.engine.types import PEAK, Floats, Index, Ints, Place, StoredPeaks, Words

MARGIN_FRAMES = 8
TEMPO_REACH = 0.135  # alignment may change a candidate's tempo by this much
LEVELS_PER_DB = 1 / (8.686 * p.LEVEL_STEP)
# Most peaks of a bell or a beep lie this far below its loudest. Those of music hardly ever do.
PLAIN_DEPTH = 42 * LEVELS_PER_DB
DEPTHS, RANKS_AT_DEPTHS = np.array([25, 40, 55]) * LEVELS_PER_DB, (0, 40, 255)


class Candidate(NamedTuple):
    place: Place
    peaks: StoredPeaks  # the recording's peaks around the place
    score: float
    spans: tuple | None = None  # the result of `alignment.spans`, if it has been computed


def weights(peaks: StoredPeaks) -> Floats:
    return WEIGHT_BY_RANK.take(peaks["rank"])


def is_plain(peaks: StoredPeaks) -> bool:
    """Whether a candidate's peaks are those of a plain sound, such as a bell or a beep.

    Only `_ranked_by_depth` gives ranks above the stored ones.
    """
    return bool((peaks["rank"] >= p.STORED_RANKS).any())


def project(query: Query, peaks: StoredPeaks, place: Place) -> tuple[Floats, Floats]:
    """The frame and the column of the query's spectrogram on which each stored peak falls."""
    frames = (frames_of(peaks) - place.middle) / place.tempo + query.middle
    return frames.astype(np.float32), bins_of(peaks) * place.pitch - p.LOW_BIN


def is_inside(query: Query, frames: Floats, columns: Floats) -> np.ndarray:
    return (frames >= 0) & (frames < query.frames - 1) & (columns >= 0) & (columns < p.BINS - 1)


def sample(image: Floats, frames: Floats, columns: Floats) -> Floats:
    """Interpolate between cells. Points outside the image give arbitrary values."""
    if frames.shape != columns.shape:
        frames, columns = np.broadcast_arrays(frames, columns)
    frames, columns = (np.ascontiguousarray(each, np.float32) for each in (frames, columns))
    values = np.empty_like(frames)
    interpolate(np.ascontiguousarray(image), len(image), frames, columns, frames.size, values)
    return values


def as_words(peaks: StoredPeaks) -> Words:
    return np.ascontiguousarray(peaks).view(np.uint32)


def on_query(query: Query, candidate: Candidate) -> tuple[Ints, Floats]:
    """Which stored peaks fall on the query, and their frames, columns, evidence and weights."""
    words, count = as_words(candidate.peaks), len(candidate.peaks)
    which, laid = np.empty(count, np.int64), np.empty((4, count), np.float32)
    _, middle, tempo, pitch = candidate.place
    count = lay_peaks(query.evidence, query.frames, words, count, middle, tempo, pitch, which, laid)
    return which[:count], laid[:, :count]


def scores_of(query: Query, peaks: StoredPeaks, bounds: Ints, trials: Trials) -> Trials:
    """The score of each trial, which is a row of middle, tempo and pitch.

    `bounds` has two rows: where each trial's peaks start and stop in `peaks`.
    """
    scores, trials = np.empty(len(trials)), np.ascontiguousarray(trials, np.float64)
    firsts, stops = bounds
    words = as_words(peaks)
    score_trials(query.evidence, query.frames, words, firsts, stops, trials, len(trials), scores)
    return scores


def shortlist(
    query: Query, index: Index, places: Sequence[Place], count: int | None = None
) -> list[Candidate]:
    """Score each place without aligning it, and return the best `count`, best first."""
    if not places:
        return []
    table = np.array(places, np.float64)
    recordings, middles, tempos, _ = table.T
    reach = query.middle * (tempos + TEMPO_REACH) + MARGIN_FRAMES
    ticks = (np.array([middles - reach, middles + reach]) * p.TICKS_PER_FRAME).astype(np.int64)
    windows = index.peaks(recordings.astype(np.int64), *ticks)
    sizes = np.array([len(window) for window in windows])
    # Joined as bytes, because NumPy joins records field by field, which is many times slower.
    peaks = np.frombuffer(b"".join([window.tobytes() for window in windows]), PEAK)
    firsts, stops = bounds = np.array([sizes.cumsum() - sizes, sizes.cumsum()])
    peaks = _ranked_by_depth(peaks, firsts[sizes > 0], sizes[sizes > 0])
    scores = scores_of(query, peaks, bounds, table[:, 1:])
    return [
        Candidate(places[n], peaks[firsts[n] : stops[n]], float(scores[n]))
        for n in largest(scores, count or len(places)).tolist()
    ]


def _ranked_by_depth(peaks: StoredPeaks, firsts: Ints, sizes: Ints) -> StoredPeaks:
    """In the windows of plain sounds, rank each peak by how far it is below the loudest.

    A beep or a chime has few real peaks. The rest are faint artefacts that any noise masks, so they
    should weigh little.
    """
    level = peaks["level"]
    depth = np.maximum.reduceat(level, firsts).repeat(sizes) - level
    is_plain = 2 * np.add.reduceat(depth > int(PLAIN_DEPTH), firsts, dtype=np.int32) > sizes
    if not is_plain.any():
        return peaks
    reranked, plain = as_words(peaks).copy().view(PEAK), np.flatnonzero(is_plain.repeat(sizes))
    by_depth = np.interp(depth[plain], DEPTHS, RANKS_AT_DEPTHS)
    reranked["rank"][plain] = np.maximum(peaks["rank"][plain], by_depth)
    return reranked
