"""Whitened cross-correlation: whether the track's very waveform is in the query, and where."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from search.engine import parameters as p
from search.engine.second_opinion.excerpts import MARGIN, Excerpts
from search.engine.types import Floats

Spectra = NDArray[np.complex64]

WHITENED_SAMPLES = 512
SEGMENT_SAMPLES = 4096
LOW_HZ, HIGH_HZ = 80, 3700
MOST_LAG = MARGIN - 200  # samples either way
# A room spreads the track's sound over its reflections, so the correlation's power is averaged.
DIRECT_SAMPLES, EARLY_SAMPLES, LATE_SAMPLES = 8, 160, 640
# Two clocks differ by up to this share, and a speed that the peaks gave is off by up to that.
CLOCK_DRIFT, SPEED_ERROR = 1.5e-4, 1.5e-3
DRIFT_STEP_SAMPLES = 3  # from one end of the excerpt to the other


class Correlation(NamedTuple):
    """Each power is about 1 by chance."""

    response: Floats  # by lag, from -MARGIN to MARGIN, in units of its spread by chance
    lag: int  # samples by which the query is later than the track
    drift: float  # by how much the lag grows with each sample
    direct: float
    early: float
    late: float
    piecewise: float  # the mean of `early` in each half second alone, which no wavering upsets


def correlate(excerpts: Excerpts, is_warped: bool) -> Correlation:
    query = np.pad(whitened(excerpts.query), MARGIN)
    track = whitened(excerpts.track, len(query))
    ours, theirs = (short_spectra(each, SEGMENT_SAMPLES) for each in (query, track))
    cross = ours * theirs.conj()
    # Each frequency counts alike, or a held note would outweigh all the rest.
    cross /= np.abs(cross).mean(axis=0) + np.float32(1e-9)
    cross *= _band(SEGMENT_SAMPLES)
    pieces = np.roll(np.fft.irfft(cross), SEGMENT_SAMPLES // 2, axis=1)
    reach = SEGMENT_SAMPLES // 2 - MARGIN
    # The windows overlap less at a longer lag.
    pieces[:, reach // 2 : -reach // 2] /= _overlap()[reach // 2 : -reach // 2]
    spread = np.sqrt(np.mean(pieces[:, reach:-reach] ** 2) * len(pieces)) + 1e-12

    span = (SPEED_ERROR if is_warped else CLOCK_DRIFT) * len(excerpts.query)
    steps = round(span / DRIFT_STEP_SAMPLES)
    drifts = np.arange(-steps, steps + 1) * DRIFT_STEP_SAMPLES / len(excerpts.query)
    from_middle = np.arange(len(pieces)) * (SEGMENT_SAMPLES // 2) - len(query) / 2
    shifts = np.rint(drifts[:, None] * from_middle).astype(int) + reach
    shifted = sliding_window_view(pieces, 2 * MARGIN, axis=1)
    sums = np.array([shifted[np.arange(len(pieces)), each].sum(axis=0) for each in shifts])
    best = int(_power(sums, EARLY_SAMPLES).max(axis=1).argmax())
    response = _flattened(sums[best])

    early = _power(response, EARLY_SAMPLES)
    near = slice(int(early.argmax()), int(early.argmax()) + EARLY_SAMPLES)
    lag = int(np.abs(response[MARGIN - MOST_LAG :][near]).argmax()) + near.start - MOST_LAG
    piecewise = _power(np.linalg.norm(pieces[:, reach:-reach], axis=0) / spread, EARLY_SAMPLES)
    direct, late = (_power(response, size).max() for size in (DIRECT_SAMPLES, LATE_SAMPLES))
    powers = map(float, (direct, early.max(), late, piecewise.max()))
    return Correlation(response, lag, float(drifts[best]), *powers)


def whitened(samples: Floats, length: int | None = None) -> Floats:
    """Only the phase of its short-time spectra is kept, so no loud moment or band prevails."""
    half, length = WHITENED_SAMPLES // 2, length or len(samples)
    spectra = unit(short_spectra(samples - samples.mean(), WHITENED_SAMPLES))
    frames = np.fft.irfft(spectra) * _window(WHITENED_SAMPLES)
    white = (frames[:-1, half:] + frames[1:, :half]).ravel()[: min(len(samples), length)]
    # An abrupt end would correlate with the other sound's.
    fade = _window(WHITENED_SAMPLES)[:half][: len(white)]
    white[: len(fade)] *= fade
    white[len(white) - len(fade) :] *= fade[::-1]
    return np.pad(white, (0, length - len(white)))


def short_spectra(samples: Floats, size: int) -> Spectra:
    """Frame n is centred on sample n * size / 2."""
    padded = np.pad(samples, (size // 2, size - 1))
    frames = sliding_window_view(padded, size)[:: size // 2] * _window(size)
    return np.fft.rfft(frames, norm="ortho")  # Without a norm, NumPy works in double precision.


def unit(spectra: Spectra) -> Spectra:
    return spectra * (1 / (np.abs(spectra) + np.float32(1e-7)))


def _flattened(response: Floats) -> Floats:
    """With a flat spectrum, its spread by chance is known, and its samples are independent."""
    band = _band(len(response))
    flat = np.fft.irfft(unit(np.fft.rfft(response)) * band)
    return flat / np.float32(np.sqrt(band.mean() / len(response)))


def _power(responses: Floats, samples: int) -> Floats:
    """The mean square of each run of so many samples, among the lags that are searched."""
    totals = np.square(responses[..., MARGIN - MOST_LAG - 1 : MARGIN + MOST_LAG]).cumsum(axis=-1)
    return (totals[..., samples:] - totals[..., :-samples]) / samples


@cache
def _window(size: int) -> Floats:
    return np.sin(np.pi * (np.arange(size, dtype=np.float32) + 0.5) / size)


@cache
def _band(size: int) -> Floats:
    hz = np.fft.rfftfreq(size, 1 / p.SAMPLE_RATE)
    return ((hz >= LOW_HZ) & (hz <= HIGH_HZ)).astype(np.float32)


@cache
def _overlap() -> Floats:
    squares = _window(SEGMENT_SAMPLES) ** 2
    shared = np.fft.irfft(np.abs(np.fft.rfft(squares)) ** 2)
    return np.sqrt(np.roll(shared / shared[0], SEGMENT_SAMPLES // 2)).astype(np.float32)
