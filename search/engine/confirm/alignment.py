"""Find a candidate's exact offset, tempo and pitch, and the part of the query that it covers."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from search.engine.arrays import ranges
from search.engine.confirm.score import (
    Candidate,
    as_words,
    on_query,
    project,
    scores_of,
)
from search.engine.fingerprint.peaks import bins_of, frames_of
from search.engine.kernels.scoring import Trials, climb
from search.engine.parameters import LOW_BIN, TICKS_PER_FRAME
from search.engine.query import Query
from search.engine.types import Place

# A warp with more free values can fit noise better, so simpler warps get a bonus in score. In
# order: no change, speed, tempo alone, pitch alone, and tempo and pitch independently.
SIMPLICITY_BONUSES = np.array([2.0, 0.9, 0.6, 0.7, 0])
NUDGES = (0, -0.5, 0.5)  # offsets tried with each warp, in frames
TEMPO_SWEEP = np.array(sorted(np.linspace(-0.12, 0.12, 25), key=abs))
SECOND_FRAMES = 31
CLEAR_SCORE = 8  # above it, a candidate is aligned again on the part that is heard
END_FRAMES = SECOND_FRAMES / 2  # a span that ends this near an end of the query reaches it
FAINTEST_EVIDENCE = 0.3
BLUR_FRAMES = 4
FEWEST_PAIRS, PAIRS_FOR_TEMPO = 6, 60
CLEARLY_LACKING = -6  # an end is cut from the span only if its evidence is below this
FAR_PITCH = 0.015  # near the limit of one climb, so a second one follows


class FrameSpan(NamedTuple):
    """A stretch of the query, in frames."""

    first: float
    last: float

    @property
    def frames(self) -> float:
        return self.last - self.first


def align(query: Query, candidate: Candidate) -> Candidate:
    """Move the candidate to the offset, tempo and pitch nearby that score best."""
    if not len(candidate.peaks):
        return candidate
    aligned = _settle(query, candidate, _sweep_tempo(query, candidate))
    if aligned.score < CLEAR_SCORE:
        return aligned
    whole, heard = spans(query, aligned)
    if heard == whole:
        return aligned._replace(spans=(whole, heard))
    # Align again without the part where the recording is not heard, whose noise skews the tempo.
    frames, _ = project(query, aligned.peaks, aligned.place)
    part = aligned._replace(peaks=aligned.peaks[(frames >= heard.first) & (frames <= heard.last)])
    place = _settle(query, part, np.array(aligned.place[1:])).place
    return Candidate(place, aligned.peaks, float(_scores(query, aligned, np.array([place[1:]]))[0]))


def settle_speed(query: Query, candidate: Candidate) -> Candidate:
    """Try a grid of offsets and speeds, because a chroma hit is too rough for `align`."""
    recording, middle, speed, _ = candidate.place
    speeds = speed + np.linspace(-0.0125, 0.0125, 11)
    trials = np.array([(middle + shift, s, s) for s in speeds for shift in range(-6, 7, 2)])
    scores = _scores(query, candidate, trials)
    place = Place(recording, *trials[scores.argmax()].tolist())
    return Candidate(place, candidate.peaks, float(scores.max()))


def lateness_frames(query: Query, candidate: Candidate) -> float:
    """The error in the candidate's offset, measured against the query's own peaks.

    Alignment leaves such an error because the evidence is blurred in time.
    """
    return _median(_lateness(query, candidate)[1])


def sharpen(query: Query, candidate: Candidate) -> Place:
    """Correct the offset by the query's own peaks, and the tempo too if it changed alone."""
    recording, middle, tempo, pitch = candidate.place
    frames, lateness = _lateness(query, candidate)
    if tempo not in (1, pitch) and len(frames) >= PAIRS_FOR_TEMPO:
        early, late = np.array_split(np.arange(len(frames)), 3)[::2]
        apart = max(_median(frames[late]) - _median(frames[early]), SECOND_FRAMES)
        drift = (_median(lateness[late]) - _median(lateness[early])) / apart
        tempo, lateness = tempo * (1 + drift), lateness - drift * (frames - query.middle)
    return Place(recording, middle + _median(lateness), tempo, pitch)


def _lateness(query: Query, candidate: Candidate) -> tuple[NDArray, NDArray]:
    """Pair stored peaks with query peaks of the same frequency and nearly the same time.

    Returns each pair's frame, and how many frames later the stored peak is.
    """
    frames, columns = project(query, candidate.peaks, candidate.place)
    own_frames, own_columns = frames_of(query.peaks), bins_of(query.peaks) - LOW_BIN
    stored, own = ranges(*own_frames.searchsorted([frames - BLUR_FRAMES, frames + BLUR_FRAMES]))
    is_like = np.abs(columns[stored] - own_columns[own]) < 0.5
    return frames[stored][is_like], (frames[stored] - own_frames[own])[is_like]


def _median(values: NDArray) -> float:
    """The median, or 0 if there are too few values to trust it."""
    return float(np.sort(values)[len(values) // 2]) if len(values) >= FEWEST_PAIRS else 0.0


def best_run(gains: NDArray) -> tuple[int, int]:
    """The start and stop of the run with the largest sum."""
    totals = np.concatenate([[0], gains.cumsum()])
    stop = int((totals - np.minimum.accumulate(totals)).argmax())
    return int(totals[: stop + 1].argmin()), stop


def spans(query: Query, candidate: Candidate) -> tuple[FrameSpan, FrameSpan]:
    """Where query and recording overlap, and the part of that in which the recording is heard."""
    frames, _, evidence, weight = on_query(query, candidate)[1]
    if len(frames) < 2:
        return FrameSpan(0, 0), FrameSpan(0, 0)
    mean = float(evidence @ weight / weight.sum())
    start, stop = best_run(weight * (evidence - max(mean / 2, FAINTEST_EVIDENCE)))
    if stop - start >= 2:
        mean = float(evidence[start:stop] @ weight[start:stop] / weight[start:stop].sum())
    gains = weight * (evidence - mean / 3)
    start, stop = best_run(gains)

    first, last = float(frames[0]), float(frames[-1])
    whole = FrameSpan(
        first if first > END_FRAMES else 0,
        last if last < query.frames - END_FRAMES else query.frames,
    )
    if stop <= start:
        return whole, whole
    lacks_start, lacks_end = (
        mean * end.sum() < CLEARLY_LACKING for end in (gains[:start], gains[stop:])
    )
    return whole, FrameSpan(
        float(frames[start]) if lacks_start else whole.first,
        float(frames[stop - 1]) if lacks_end else whole.last,
    )


def _settle(query: Query, candidate: Candidate, start: Trials) -> Candidate:
    """Climb from `start` to the best score, then prefer a simpler warp that scores as well."""
    # A change of tempo keeps the middle of the peaks in place. It may be far from the query's.
    middle, tempo, _ = start.tolist()
    first, last = (
        min(max((tick / TICKS_PER_FRAME - middle) / tempo + query.middle, 0), query.frames)
        for tick in map(candidate.peaks["tick"].item, (0, -1))
    )
    pivot = (first + last) / 2 - query.middle
    best = _climb(query, candidate, start, pivot, last - first)
    if abs(best[2] - start[2]) > FAR_PITCH:
        best = _climb(query, candidate, best, pivot, last - first)
    middle, tempo, pitch = best.tolist()
    warps = [(1, 1), (pitch, pitch), (tempo, 1), (1, pitch), (tempo, pitch)]
    trials = np.array([(middle + pivot * (tempo - s[0]) + by, *s) for s in warps for by in NUDGES])
    scores = _scores(query, candidate, trials)
    bonus = SIMPLICITY_BONUSES * (0.5 + 0.01 * scores.max())
    if last - first < 1.5 * SECOND_FRAMES:  # too short to measure the tempo apart from the pitch
        bonus -= (0, 0, 1, 0, 1)
    winner = (scores + bonus.repeat(len(NUDGES))).argmax()
    place = Place(candidate.place.recording, *trials[winner].tolist())
    return Candidate(place, candidate.peaks, float(scores[winner]))


def _scores(query: Query, candidate: Candidate, trials: Trials) -> NDArray:
    bounds = np.array([[0], [len(candidate.peaks)]]).repeat(len(trials), axis=1)
    return scores_of(query, candidate.peaks, bounds, trials)


def _sweep_tempo(query: Query, candidate: Candidate) -> Trials:
    """Find the best tempo, holding the best-matching moment of the query in place.

    Even at the wrong tempo, a match holds for about a second around that moment.
    """
    frames, _, evidence, weight = on_query(query, candidate)[1]
    by_frame = np.bincount(frames.astype(int), evidence * weight, query.frames)
    pivot = np.convolve(by_frame, _hann_window(query.frames), "same").argmax() - query.middle
    trials = TEMPO_SWEEP[:, None] * (-pivot, 1, 0) + candidate.place[1:]
    return trials[_scores(query, candidate, trials).argmax()]


@lru_cache(maxsize=16)
def _hann_window(most_frames: int) -> NDArray:
    return np.hanning(min(most_frames, 2 * SECOND_FRAMES))


def _climb(
    query: Query, candidate: Candidate, start: Trials, pivot: float, frames: float
) -> Trials:
    tempo_step = 1 / max(frames / 2, 50)  # moves the outermost peak by a frame
    peaks, best = candidate.peaks, start.copy()
    climb(query.evidence, query.frames, as_words(peaks), len(peaks), pivot, tempo_step, best)
    return best
