"""What the judge is told about a candidate. Nothing here depends on the rest of the library."""

from typing import NamedTuple

import numpy as np

from search.engine import parameters as p
from search.engine.arrays import largest
from search.engine.confirm.alignment import Span
from search.engine.confirm.score import Candidate, is_inside, project, sample, weights
from search.engine.fingerprint.peaks import bins_of, frames_of
from search.engine.query import Query
from search.engine.types import Floats, Words

MOST_PEAKS = 320
# (frames, bins) from a peak: its attack and decay, then its flanks.
PATCH = np.array(
    [(0, 0), (-9, 0), (-5, 0), (-2, 0), (2, 0), (5, 0), (9, 0)]
    + [(0, bins) for bins in (-2.5, -1, 1, 2.5)],
    np.float32,
)
BIT_GROUPS = np.array([0x0000F0FF, 0x00FF0F00, 0xFF000000], np.uint32)  # one for each filter


class Features(NamedTuple):
    peaks: Floats  # shape (peaks, features of one)
    overall: Floats


def peak_features(query: Query, candidate: Candidate, span: Span) -> Features | None:
    """None if too few stored peaks fall within `span` to tell anything."""
    frames, columns = project(query, candidate.peaks, candidate.place)
    inside = is_inside(query, frames, columns) & (frames >= span.first) & (frames <= span.last)
    if inside.sum() < 6 or span.frames < 1:  # the peaks of one click lie in a single frame
        return None
    peaks, frames, columns = candidate.peaks[inside], frames[inside], columns[inside]
    weight = weights(peaks)
    _, _, tempo, pitch = candidate.place
    overall = [
        np.log(len(peaks)) / 3 - 1.5,
        np.log(span.frames / 150) / 2,
        np.log(span.frames / query.frames),
        tempo != 1,
        pitch != 1,
        tempo != 1 and pitch not in (1, tempo),
        *_strength(query, frames, columns, weight, span),
        *_explained(query, frames, columns, span),
    ]
    kept = largest(weight, MOST_PEAKS)
    levels = peaks["level"][kept] * np.float32(p.LEVEL_STEP)
    each = _each_peak(query, frames[kept], columns[kept], levels, weight[kept])
    return Features(each, np.array(overall, np.float32))


def chroma_features(clip: Words, stored: Words, speed: float) -> Floats:
    def agreement(a: Words, b: Words) -> float:
        return 1 - float(np.bitwise_count(a ^ b).mean()) / 16

    differing = clip ^ stored
    shifts = np.linspace(8, max(len(clip) - 8, 8), 24).astype(int)
    elsewhere = [agreement(np.roll(clip, shift), stored) for shift in shifts]
    quarters = 1 - np.array([q.mean() for q in np.array_split(np.bitwise_count(differing), 4)]) / 16
    groups = np.bitwise_count(differing[:, None] & BIT_GROUPS).mean(axis=0) / (6, 6, 4)
    values = [
        agreement(clip, stored) * np.sqrt(len(clip)) / 10,
        *(1 - groups),
        *np.sort(quarters),
        np.std(elsewhere),
        max(elsewhere),
        *(agreement(bits[lag:], bits[:-lag]) for bits in (clip, stored) for lag in (1, 3)),
        np.log(len(clip) / 80) / 3,
        (speed != 1) / 3,
    ]
    return np.array(values, np.float32) * 3


def _strength(
    query: Query, frames: Floats, columns: Floats, weight: Floats, span: Span
) -> list[float]:
    """The score, how evenly it is earned, and what the same peaks score in the wrong places."""
    evidence = weight * sample(query.evidence, frames, columns)
    scale = np.sqrt((weight**2).sum() + 1)
    shifts = np.linspace(6, span.frames - 6, 16)[:, None]
    shifted = (frames - span.first + shifts) % span.frames + span.first
    cells = shifted.astype(int) * p.BINS + np.rint(columns).astype(int)
    elsewhere = query.evidence.ravel().take(cells, mode="clip") @ weight / scale
    thirds = [
        np.sort(np.bincount(part, evidence, 3) / (np.bincount(part, weight, 3) + 1))
        for part in (np.arange(len(frames)) * 3 // len(frames), _thirds(columns))
    ]
    scores = np.array([evidence.sum() / scale, elsewhere.max(), 3 * elsewhere.std()])
    return [*np.arcsinh(scores / 4), evidence.sum() / weight.sum(), *thirds[0], *thirds[1]]


def _thirds(values: Floats) -> np.ndarray:
    return values.argsort().argsort() * 3 // len(values)


def _explained(query: Query, frames: Floats, columns: Floats, span: Span) -> list[float]:
    """The share of the query's own peaks that the recording accounts for, and what the rest are.

    Those of a voice or of noise are brief. Held notes left over suggest another piece.
    """
    near = np.zeros((query.frames + 4, p.BINS + 1), bool)
    rows = np.rint(frames).astype(int)[:, None] + np.arange(5)
    near[rows, columns.astype(int)[:, None]] = near[rows, columns.astype(int)[:, None] + 1] = True
    own = frames_of(query.peaks)
    peaks = query.peaks[(own >= span.first) & (own <= span.last)]
    at = np.rint(frames_of(peaks) + 2).astype(int), np.rint(bins_of(peaks) - p.LOW_BIN).astype(int)
    tier = np.digitize(peaks["rank"], (5, 15))
    shares = 2 * np.bincount(tier, near[at], 3) / (np.bincount(tier, minlength=3) + 1)
    left_over = (tier < 2) & ~near[at]
    rows = (at[0][left_over] - 2 + np.array([[0], [4], [8]])).clip(max=query.frames - 1)
    cells = rows, at[1][left_over].clip(max=p.BINS - 1)
    raised = query.level[cells] - query.surroundings[cells]
    return [*shares, *(raised.sum(axis=1) / (left_over.sum() + 1))]


def _each_peak(
    query: Query, frames: Floats, columns: Floats, stored_level: Floats, weight: Floats
) -> Floats:
    patch_frames = (frames + PATCH[:, :1]).clip(0, query.frames - 1.01)
    patch = sample(query.level, patch_frames, (columns + PATCH[:, 1:]).clip(0, p.BINS - 1.01))
    around = sample(query.surroundings, frames, columns)
    evidence = sample(query.evidence, frames, columns)
    height = np.log((columns + p.LOW_BIN) / 80)

    # Noise only adds. So once the gain and the colour of the channel are known, a stored peak
    # can be buried, but it cannot be missing from a quiet place.
    trust = weight * (evidence.clip(0) ** 2 + 0.05)
    curve = np.stack([np.ones_like(height), height, height**2])
    normal = (curve * trust) @ curve.T + np.diag([0, 2, 4])
    expected = np.linalg.solve(normal, curve @ (trust * (patch[0] - stored_level))) @ curve
    expected += stored_level

    def crowding(values: Floats, reach: float) -> Floats:
        ordered = np.sort(values)
        return np.log(ordered.searchsorted(values + reach) - ordered.searchsorted(values - reach))

    def neighbours(group: np.ndarray) -> Floats:
        """The mean evidence of the others in each peak's group: a missing part fails as one."""
        groups = group.astype(int)
        return (np.bincount(groups, evidence)[groups] - evidence) / np.bincount(groups)[groups]

    rows = [
        *(patch - around),
        evidence / 2,
        patch[0] - expected,
        np.abs(patch[0] - expected),
        (expected - around) / 2,
        (around - np.median(around)) / 2,
        stored_level - stored_level.mean(),
        2 * weight - 1,
        height,
        crowding(columns, 1) - np.log(len(columns) / 30),
        crowding(frames, 1),
        neighbours(frames / 8),
        neighbours(columns / 3),
        np.full(len(frames), np.average(evidence, weights=weight)),
    ]
    return np.array(rows, np.float32).T.clip(-4, 4)
