"""Whitened cross-correlation: whether the track's very waveform is in the query, and where."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from search.engine import parameters as p
from search.engine.arrays import sliding_mean
from search.engine.second_opinion.excerpts import MARGIN, Excerpts
from search.engine.types import Floats

Spectra = NDArray[Any]  # complex64, though NumPy's stubs promise complex128

WHITENED_SAMPLES = 512
# The track's notes are where it is likeliest to be heard through noise.
TRACK_EMPHASIS, NEIGHBOUR_BINS = 0.5, 8
SEGMENT_SAMPLES = 4096
REACH = 1536  # the lags up to this give the spread by chance
LOW_HZ, HIGH_HZ = 80, 3700
MOST_LAG = MARGIN - 200  # samples either way
# A room spreads the track's sound over its reflections, so the correlation's power is averaged.
DIRECT_SAMPLES, EARLY_SAMPLES, LATE_SAMPLES = 32, 160, 480
CHANCE_POWER = 2.0  # over EARLY_SAMPLES, a wrong place seldom has more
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
    broadband: float  # `early` with a flat spectrum, which a few shared notes cannot raise
    piecewise: float  # the mean of `early` in each half second alone, which no wavering upsets

    @property
    def is_beyond_chance(self) -> bool:
        return self.early > CHANCE_POWER


def correlate(excerpts: Excerpts, is_warped: bool) -> Correlation:
    query = np.pad(whitened(excerpts.query), MARGIN)
    pieces = _pieces(query, whitened(excerpts.track, len(query), TRACK_EMPHASIS))

    span = (SPEED_ERROR if is_warped else CLOCK_DRIFT) * len(excerpts.query)
    steps = round(span / DRIFT_STEP_SAMPLES)
    drifts = np.arange(-steps, steps + 1) * DRIFT_STEP_SAMPLES / len(excerpts.query)
    from_middle = np.arange(len(pieces)) * (SEGMENT_SAMPLES // 2) - len(query) / 2
    shifts = np.rint(drifts[:, None] * from_middle).astype(int) + SEGMENT_SAMPLES // 2 - REACH
    shifted = sliding_window_view(pieces, 2 * REACH, axis=1)
    sums = np.array([shifted[np.arange(len(pieces)), each].sum(axis=0) for each in shifts])
    best = int(_power(sums, EARLY_SAMPLES).max(axis=1).argmax())
    response = _standardised(sums[best])

    early = _power(response, EARLY_SAMPLES)
    first_lag = int(early.argmax()) - MOST_LAG
    lag = first_lag + int(np.abs(response[REACH + first_lag :][:EARLY_SAMPLES]).argmax())
    flat = np.fft.irfft(unit(np.fft.rfft(response)) * _band(len(response)))
    apart = np.linalg.norm(shifted[:, SEGMENT_SAMPLES // 2 - REACH], axis=0)
    return Correlation(
        response[REACH - MARGIN : REACH + MARGIN],
        lag,
        float(drifts[best]),
        direct=float(_power(response, DIRECT_SAMPLES).max()),
        early=float(early.max()),
        late=float(_power(response, LATE_SAMPLES).max()),
        broadband=float(_power(_standardised(flat), EARLY_SAMPLES).max()),
        piecewise=float(_power(_standardised(apart), EARLY_SAMPLES).max()),
    )


def whitened(samples: Floats, length: int | None = None, emphasis: float = 0) -> Floats:
    """Only the phase of its short-time spectra is kept, so no loud moment or band prevails.

    With an `emphasis`, the cells that stand out from their neighbours count for more.
    """
    half, length = WHITENED_SAMPLES // 2, length or len(samples)
    spectra = short_spectra(samples - samples.mean(), WHITENED_SAMPLES)
    white_spectra = unit(spectra)
    if emphasis:
        level = np.log(np.abs(spectra.T) + np.float32(p.SILENCE_MAGNITUDE), order="C")
        raised = level - sliding_mean(level, NEIGHBOUR_BINS, NEIGHBOUR_BINS)
        white_spectra *= np.exp(emphasis * raised.T.clip(-2, 2))
    frames = np.fft.irfft(white_spectra) * _window(WHITENED_SAMPLES)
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


def _pieces(query: Floats, track: Floats) -> NDArray:
    """The correlation of each half second, with no lag in the middle of its row."""
    cross = short_spectra(query, SEGMENT_SAMPLES) * short_spectra(track, SEGMENT_SAMPLES).conj()
    # Each frequency counts alike, or a held note would outweigh all the rest.
    cross *= _band(SEGMENT_SAMPLES) / (np.abs(cross).mean(axis=0) + np.float32(1e-9))
    return np.roll(np.fft.irfft(cross), SEGMENT_SAMPLES // 2, axis=1) / _overlap()


def _standardised(response: NDArray) -> Floats:
    return response / (np.sqrt(np.mean(response**2)) + np.float32(1e-12))


def _power(responses: Floats, samples: int) -> Floats:
    """The mean square of each run of so many samples, among the lags that are searched."""
    totals = np.square(responses[..., REACH - MOST_LAG - 1 : REACH + MOST_LAG]).cumsum(axis=-1)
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
    """The spread by chance at each lag. Two windows overlap less at a long one."""
    shared = np.fft.irfft(np.abs(np.fft.rfft(_window(SEGMENT_SAMPLES) ** 2)) ** 2)
    return np.sqrt(np.roll(shared / shared[0], SEGMENT_SAMPLES // 2)).astype(np.float32)
