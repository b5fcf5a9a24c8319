"""Sum the query's evidence where a recording's peaks fall, and find where that sum is highest.

Each peak is passed as two words, as it is stored. A trial is one way to place the peaks on the
query: a middle, a tempo and a pitch, as in `Place`.
"""

import numpy as np
from numpy.typing import NDArray

from search.engine.kernels.calling import kernel, size_to_index
from search.engine.parameters import BINS, FINE_STEPS_PER_BIN, LOW_BIN, TICKS_PER_FRAME
from search.engine.types import Floats, Ints, Words

Trials = NDArray[np.float64]
# The strongest peaks are likeliest to be heard through noise.
WEIGHT_BY_RANK = (1 / np.sqrt(1 + np.arange(256) / 4)).astype(np.float32)
CLIMB_SIZES = np.array([2.0, 1.0, 1.0, 0.5, 0.3])
PITCH_STEP = 0.004  # moves 1 kHz by 4 Hz
LEAST_WARP, MOST_WARP = 0.68, 1.32


@kernel(
    lambda a: {
        "evidence": a.frames * BINS,
        "peaks": 2 * (size_to_index(a.stops) - 1),
        "firsts": a.count,
        "stops": a.count,
        "scores": a.count,
        "trials": 3 * a.count,
    }
)
def score_trials(
    evidence: Floats,
    frames: int,
    peaks: Words,
    firsts: Ints,
    stops: Ints,
    trials: Trials,
    count: int,
    scores: Trials,
) -> None:
    """Score each trial n, using the peaks from firsts[n] to stops[n]."""
    for n in range(count):
        middle, tempo, pitch = trials[3 * n], trials[3 * n + 1], trials[3 * n + 2]
        scores[n] = _score(evidence, frames, peaks, firsts[n], stops[n], middle, tempo, pitch)


@kernel(lambda a: {"evidence": a.frames * BINS, "peaks": 2 * a.count, "trial": 3})
def climb(
    evidence: Floats,
    frames: int,
    peaks: Words,
    count: int,
    pivot: float,
    tempo_step: float,
    trial: Trials,
) -> None:
    """Move `trial` uphill to the best score nearby, in steps of shrinking size.

    A change of tempo keeps one frame in place, which lies `pivot` frames after the query's middle.
    """
    middle, tempo, pitch = trial[0], trial[1], trial[2]
    for size in CLIMB_SIZES:
        here = _score(evidence, frames, peaks, 0, count, middle, tempo, pitch)
        later = faster = higher = 0.0
        for axis in range(3):
            by_tempo, by_pitch = size * tempo_step * (axis == 1), size * PITCH_STEP * (axis == 2)
            by_middle = size * (axis == 0) - pivot * by_tempo
            slope = bend = 0.0
            for sign in range(-1, 2, 2):
                there = middle + sign * by_middle, tempo + sign * by_tempo, pitch + sign * by_pitch
                score = _score(evidence, frames, peaks, 0, count, there[0], there[1], there[2])
                slope += sign * score
                bend += here - score
            to_vertex = min(max(0.5 * slope / max(bend, 1e-6), -1.0), 1.0)
            later += to_vertex * by_middle
            faster += to_vertex * by_tempo
            higher += to_vertex * by_pitch
        middle += later
        tempo = min(max(tempo + faster, LEAST_WARP), MOST_WARP)
        pitch = min(max(pitch + higher, LEAST_WARP), MOST_WARP)
    trial[0], trial[1], trial[2] = middle, tempo, pitch


@kernel(
    lambda a: {
        "evidence": a.frames * BINS,
        "peaks": 2 * a.count,
        "which": a.count,
        "laid": 4 * a.count,
    }
)
def lay_peaks(
    evidence: Floats,
    frames: int,
    peaks: Words,
    count: int,
    middle: float,
    tempo: float,
    pitch: float,
    which: Ints,
    laid: Floats,
) -> int:
    """List the peaks that fall on the query in `which`, and return their number.

    `laid` gets four rows: their frames, columns, evidence and weights.
    """
    inside = 0
    for peak in range(count):
        frame, column, rank = _project(frames, peaks, peak, middle, tempo, pitch)
        if _is_inside(frames, frame, column):
            which[inside], laid[inside], laid[count + inside] = peak, frame, column
            laid[2 * count + inside] = between_cells(evidence, frame, column)
            laid[3 * count + inside] = WEIGHT_BY_RANK[rank]
            inside += 1
    return inside


def _project(
    frames: int, peaks: Words, peak: int, middle: float, tempo: float, pitch: float
) -> tuple[float, float, int]:
    """The frame and the column of the query on which a peak falls, and the peak's rank."""
    per_tick, per_fine_bin = 1 / (TICKS_PER_FRAME * tempo), pitch / FINE_STEPS_PER_BIN
    origin = (frames - 1) / 2 - middle / tempo
    rest = peaks[2 * peak + 1]
    return peaks[2 * peak] * per_tick + origin, (rest & 0xFFFF) * per_fine_bin - LOW_BIN, rest >> 24


def _is_inside(frames: int, frame: float, column: float) -> bool:
    return 0 <= frame < frames - 1 and 0 <= column < BINS - 1


def between_cells(evidence: Floats, frame: float, column: float) -> float:
    down, right = frame - int(frame), column - int(column)
    cell = int(frame) * BINS + int(column)
    upper = evidence[cell] + (evidence[cell + 1] - evidence[cell]) * right
    cell += BINS
    lower = evidence[cell] + (evidence[cell + 1] - evidence[cell]) * right
    return upper + (lower - upper) * down


def _score(
    evidence: Floats,
    frames: int,
    peaks: Words,
    first: int,
    stop: int,
    middle: float,
    tempo: float,
    pitch: float,
) -> float:
    total = squares = 0.0
    for peak in range(first, stop):
        frame, column, rank = _project(frames, peaks, peak, middle, tempo, pitch)
        if _is_inside(frames, frame, column):
            total += WEIGHT_BY_RANK[rank] * between_cells(evidence, frame, column)
            squares += WEIGHT_BY_RANK[rank] ** 2
    return total / (squares + 1) ** 0.5
