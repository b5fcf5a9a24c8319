"""The correlation at lags of up to seconds, which shows a hall's echoes and a track's loops."""

import math

import numpy as np
from numpy.typing import NDArray

from search.engine.arrays import largest
from search.engine.second_opinion.correlation import (
    BEFORE_STRONGEST,
    ROOM_SAMPLES,
    SEGMENT_SAMPLES,
    Correlation,
    band,
)
from search.engine.types import Floats
from search.engine.whitening import Spectra

# Lags, in samples. Beyond HALL there are only chance and the track's repeats.
HALL = 3000
SHORTEST_REACH = 4000
SHORTEST_LOOP = 900
RUNS = {"20 ms": 160, "60 ms": 480, "150 ms": 1200}
LOOP_LAGS = 24
LEAST_OVERLAP = 0.3
LOOP_FEATURES = ("the track's loops", "fit at the track's loops", "best fit at another lag")


def far_lag_features(correlation: Correlation) -> dict[str, float]:
    count = len(correlation.query)
    reach = max(count // 2, SHORTEST_REACH)
    size = SEGMENT_SAMPLES * math.ceil((count + reach) / SEGMENT_SAMPLES)
    query = correlation.query
    if correlation.drift:
        at = np.arange(count)
        query = query.take(
            np.rint(at + correlation.drift * (at - count / 2)).astype(int), mode="clip"
        )
    ours, theirs = (np.fft.rfft(each, size, norm="ortho") for each in (query, correlation.track))
    cross = _flattened(ours * theirs.conj())

    lags = np.abs(np.arange(-reach, reach, dtype=np.float32))
    overlap = (1 - lags / count).clip(LEAST_OVERLAP)
    response = _by_lag(cross, reach)
    power = response**2 / overlap
    chance = float(power[lags > HALL].mean()) + 1e-20
    features = _hall_features(power[reach - HALL // 2 : reach + HALL // 2] / chance)
    if not correlation.is_beyond_chance:
        return features | dict.fromkeys(LOOP_FEATURES, 0.0)

    first = response[reach + correlation.lag - BEFORE_STRONGEST :][:ROOM_SAMPLES]
    signal = max(float(first @ first), 1.1 * ROOM_SAMPLES * chance) - ROOM_SAMPLES * chance
    # Each lag is tried with the room's own reflections, and the match's lag gives about 1.
    reflections = np.fft.rfft(first, size, norm="ortho").conj()
    fit = _by_lag(cross * reflections, reach, correlation.lag - BEFORE_STRONGEST)
    fit *= math.sqrt(size) / signal / overlap
    loops = _by_lag(_flattened(theirs * theirs.conj()), reach)
    loops /= (loops[reach] + 1e-20) * overlap
    return features | _loop_features(loops[lags > SHORTEST_LOOP], fit[lags > SHORTEST_LOOP])


def _hall_features(power: Floats) -> dict[str, float]:
    """Two halls spread the sound so widely that it is at chance's level at every single lag."""
    middle, totals = len(power) // 2, power.cumsum()
    means = {
        "of all echoes": power.mean(),
        "of near echoes": power[middle - ROOM_SAMPLES : middle + ROOM_SAMPLES].mean(),
    }
    for name, run in RUNS.items():
        means[f"in the best {name}"] = (totals[run:] - totals[:-run]).max() / run
    return {f"power {name}": math.asinh(5 * (mean - 1)) - 0.5 for name, mean in means.items()}


def _loop_features(loops: Floats, fit: Floats) -> dict[str, float]:
    """A relative shares the samples that the track repeats, and so fits a beat later too.

    The recording itself fits there only as well as the track fits itself.
    """
    chosen = largest(np.abs(loops), LOOP_LAGS)
    at_loops = loops[chosen] @ fit[chosen] / (np.abs(loops[chosen]).sum() + 1e-9)
    values = np.abs(loops[chosen]).mean(), at_loops, np.abs(fit).max()
    return {name: math.asinh(4 * value) for name, value in zip(LOOP_FEATURES, values, strict=True)}


def _flattened(cross: Spectra) -> Spectra:
    """Each band of 2 Hz counts alike, or a held note would outweigh all the rest."""
    bands = cross[:-1].reshape(SEGMENT_SAMPLES // 2, -1)
    gains = band(SEGMENT_SAMPLES)[:-1] / (np.abs(bands).mean(axis=1) + np.float32(1e-9))
    return np.append(bands * gains[:, None], np.complex64(0))


def _by_lag(cross: Spectra, reach: int, middle: int = 0) -> Floats:
    response: NDArray = np.fft.irfft(cross)
    return np.roll(response, reach - middle)[: 2 * reach]
