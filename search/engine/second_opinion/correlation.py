"""Whitened cross-correlation: whether the track's very waveform is in the query, and where."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from search.engine import parameters as p
from search.engine.arrays import sliding_mean
from search.engine.second_opinion.excerpts import MARGIN, Excerpts
from search.engine.types import Floats
from search.engine.whitening import overlap_added, short_spectra, sine_window, unit

WHITENED_SAMPLES = 512
# The track's notes are where it is likeliest to be heard through noise.
TRACK_EMPHASIS, NEIGHBOUR_BINS = 0.5, 8
SEGMENT_SAMPLES = 4096
REACH = 1536  # the lags up to this give the spread by chance
LOW_HZ, HIGH_HZ = 80, 3700
MOST_LAG = MARGIN - 200  # samples either way
# A room spreads the track's sound over its reflections, so the correlation's power is averaged.
DIRECT_SAMPLES, EARLY_SAMPLES, LATE_SAMPLES = 32, 160, 480
# A room's first reflections last this long, and begin this far before the strongest of them.
ROOM_SAMPLES, BEFORE_STRONGEST = 400, 80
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
    pieces: Floats  # what each half second adds to the response, by lag from -REACH to REACH
    query: Floats  # whitened, and as long as the track
    track: Floats  # whitened

    @property
    def is_beyond_chance(self) -> bool:
        return self.early > CHANCE_POWER


def correlate(excerpts: Excerpts, is_warped: bool) -> Correlation:
    query = np.pad(whitened(excerpts.query), MARGIN)
    track = whitened(excerpts.track, len(query), TRACK_EMPHASIS)
    pieces = _pieces(query, track)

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
    flat = np.fft.irfft(unit(np.fft.rfft(response)) * band(len(response)))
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
        pieces=shifted[np.arange(len(pieces)), shifts[best]],
        query=query,
        track=track,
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
    white = overlap_added(white_spectra).ravel()[: min(len(samples), length)]
    # An abrupt end would correlate with the other sound's.
    fade = sine_window(WHITENED_SAMPLES)[:half][: len(white)]
    white[: len(fade)] *= fade
    white[len(white) - len(fade) :] *= fade[::-1]
    return np.pad(white, (0, length - len(white)))


def _pieces(query: Floats, track: Floats) -> NDArray:
    """The correlation of each half second, with no lag in the middle of its row."""
    cross = short_spectra(query, SEGMENT_SAMPLES) * short_spectra(track, SEGMENT_SAMPLES).conj()
    # Each frequency counts alike, or a held note would outweigh all the rest.
    cross *= band(SEGMENT_SAMPLES) / (np.abs(cross).mean(axis=0) + np.float32(1e-9))
    return np.roll(np.fft.irfft(cross), SEGMENT_SAMPLES // 2, axis=1) / _overlap()


def _standardised(response: NDArray) -> Floats:
    return response / (np.sqrt(np.mean(response**2)) + np.float32(1e-12))


def _power(responses: Floats, samples: int) -> Floats:
    """The mean square of each run of so many samples, among the lags that are searched."""
    totals = np.square(responses[..., REACH - MOST_LAG - 1 : REACH + MOST_LAG]).cumsum(axis=-1)
    return (totals[..., samples:] - totals[..., :-samples]) / samples


@cache
def band(size: int) -> Floats:
    hz = np.fft.rfftfreq(size, 1 / p.SAMPLE_RATE)
    return ((hz >= LOW_HZ) & (hz <= HIGH_HZ)).astype(np.float32)


@cache
def _overlap() -> Floats:
    """The spread by chance at each lag. Two windows overlap less at a long one."""
    shared = np.fft.irfft(np.abs(np.fft.rfft(sine_window(SEGMENT_SAMPLES) ** 2)) ** 2)
    return np.sqrt(np.roll(shared / shared[0], SEGMENT_SAMPLES // 2)).astype(np.float32)
