"""A map from a file's time to the reference's, as points that straight lines join."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from search.align.results import Span, Stretch

END_SPEED_OVER_S = 60
# Smoothing penalises the third difference, so a tape's steady change of speed costs nothing.
THIRD_DIFFERENCE = np.array([1.0, -3.0, 3.0, -1.0])
STIFFNESS = 4.0
FULL_WEIGHT_SCORE = 15
OUTLIER_S = 0.0005
REWEIGHTINGS = 4
# Two steady clocks give a line. Nearly all points must be this near to it, and all fairly near.
LINE_S, LINE_SHARE, LINE_AT_MOST_S = 0.0004, 0.95, 0.002
NO_DRIFT_S = 0.00002
SIMPLIFIED_WITHIN_S = 0.0003


@dataclass(frozen=True)
class Curve:
    file_s: np.ndarray  # ascending
    reference_s: np.ndarray

    @property
    def span(self) -> Span:
        return float(self.file_s[0]), float(self.file_s[-1])

    def speed_near(self, file_s: float, within_s: float) -> float:
        ends = np.clip([file_s - within_s, file_s + within_s], *self.span)
        first_s, last_s = np.interp(ends, self.file_s, self.reference_s)
        return float((last_s - first_s) / (ends[1] - ends[0]))

    def at(self, file_s: np.ndarray | float, speed_over_s: float = END_SPEED_OVER_S) -> np.ndarray:
        """Beyond an end, it goes on at the speed that it had there."""
        start_s, end_s = self.span
        return (
            np.interp(file_s, self.file_s, self.reference_s)
            + np.minimum(file_s - start_s, 0) * self.speed_near(start_s, speed_over_s)
            + np.maximum(file_s - end_s, 0) * self.speed_near(end_s, speed_over_s)
        )

    def over(self, start_s: float, end_s: float, speed_over_s: float = END_SPEED_OVER_S) -> "Curve":
        """Cut or continued to these times of the file."""
        inner = self.file_s[(self.file_s > start_s) & (self.file_s < end_s)]
        file_s = np.array([start_s, *inner, end_s], float)
        return Curve(file_s, self.at(file_s, speed_over_s))

    def inverse(self) -> "Curve":
        return Curve(self.reference_s, self.file_s)

    def then(self, other: "Curve") -> "Curve":
        """With a later one, as one curve."""
        kept = other.file_s > self.file_s[-1]
        return Curve(
            np.append(self.file_s, other.file_s[kept]),
            np.append(self.reference_s, other.reference_s[kept]),
        )

    def as_stretch(self) -> Stretch:
        points = np.column_stack([self.file_s, self.reference_s]).round(6) + 0.0  # no "-0.0"
        return Stretch(list(map(tuple, points.tolist())))

    @classmethod
    def of(cls, stretch: Stretch) -> "Curve":
        return cls(*np.array(stretch.points, float).T)


def smoothed(file_s: np.ndarray, reference_s: np.ndarray, scores: np.ndarray) -> Curve:
    """A point for every second, from measurements at some. A Whittaker smoother, made robust."""
    seconds = np.arange(file_s[0], file_s[-1] + 1)
    order, places = len(THIRD_DIFFERENCE) - 1, file_s - file_s[0]
    if len(file_s) <= order:
        return Curve(file_s.astype(float), reference_s)
    trend = np.interp(seconds, file_s[[0, -1]], reference_s[[0, -1]])
    values, weights = np.zeros((2, len(seconds)))
    values[places] = reference_s - trend[places]
    weights[places] = np.minimum(scores / FULL_WEIGHT_SCORE, 1) ** 2
    penalty = np.zeros((order + 1, len(seconds)))
    for band in range(order + 1):
        products = THIRD_DIFFERENCE[band:] * THIRD_DIFFERENCE[: order + 1 - band]
        penalty[band, : len(seconds) - band] = np.convolve(np.ones(len(seconds) - order), products)
    trust = weights
    for _ in range(REWEIGHTINGS):
        system = STIFFNESS * penalty
        system[0] += trust
        fitted = solveh_banded(system, trust * values, lower=True)
        trust = weights / (1 + np.square((values - fitted) / OUTLIER_S))
    return Curve(seconds.astype(float), trend + fitted)


def straightened(curve: Curve) -> Curve | None:
    """The line through a curve with evenly spaced points, if it is one."""
    file_s, offsets = curve.file_s, curve.reference_s - curve.file_s
    trust = np.ones(len(file_s))
    for _ in range(REWEIGHTINGS):
        line = np.polynomial.Polynomial.fit(file_s, offsets, 1, w=trust)
        errors = np.abs(offsets - line(file_s))
        trust = 1 / np.hypot(1, errors / (2 * np.median(errors) + 1e-9))
    if np.quantile(errors, LINE_SHARE) > LINE_S or errors.max() > LINE_AT_MOST_S:
        return None
    ends = file_s[[0, -1]]
    at_ends = line(ends)
    return Curve(ends, ends + (at_ends.mean() if np.ptp(at_ends) < NO_DRIFT_S else at_ends))


def simplified(curve: Curve) -> Curve:
    """With few points, by the algorithm of Douglas and Peucker."""
    file_s, reference_s = curve.file_s, curve.reference_s
    kept, open_runs = [0, len(file_s) - 1], [(0, len(file_s) - 1)]
    while open_runs:
        first, last = open_runs.pop()
        chord = np.interp(file_s[first:last], file_s[[first, last]], reference_s[[first, last]])
        errors = np.abs(reference_s[first:last] - chord)
        if errors.max() > SIMPLIFIED_WITHIN_S:
            kept.append(worst := first + int(errors.argmax()))
            open_runs += [(first, worst), (worst, last)]
    return Curve(file_s[sorted(kept)], reference_s[sorted(kept)])
