"""Whitened cross-correlation (GCC-PHAT) of a few seconds of two recordings.

It gives a *response*: a peak where one is a copy of the other, and the pattern of a room's
reflections where microphones heard the sound. Responses are scaled so that chance gives them a
variance of 1.
"""

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from search.align.signals import RATE, Signal
from search.engine.types import Floats
from search.engine.whitening import sine_window, unit

LAGS = 2048
MIDDLE = LAGS // 2
LOW_HZ, HIGH_HZ = 60, 0.48 * RATE
OVERSAMPLING = 4  # of the file's spectrum, so that the nearest bin serves for any speed
TAPER_VARIANCE = 1.4  # The tapers gather chance's correlation at the small lags.
WIDTHS = (1, 16, 128, 768)  # in lags: a direct sound, early reflections, a room, a hall
# For each width: the power above which a part of a mean response is believed.
BELIEVED_POWER = {16: 2.2, 256: 1.15}
TURNS = np.arange(MIDDLE + 1) * (2j * np.pi / LAGS)


class Windows:
    """`length` samples of each recording, centred on the given times."""

    def __init__(
        self, file: Signal, reference: Signal, file_s: float, reference_s: float, length: int
    ) -> None:
        self._length = length
        self._bins = np.arange(round(LOW_HZ * length / RATE), round(HIGH_HZ * length / RATE))
        self._file = _phases(file, round(file_s * RATE), length, OVERSAMPLING * length)
        self._reference = _phases(reference, round(reference_s * RATE), length, length)[self._bins]
        self._reference *= length / np.sqrt(2 * len(self._bins) * TAPER_VARIANCE)
        # The reference's time at a response's MIDDLE.
        self.reference_s = round(reference_s * RATE) / RATE

    def responses(self, speeds: np.ndarray) -> Floats:
        """A row for each speed. A peak after MIDDLE means a later time in the reference."""
        bins = (np.outer(speeds * OVERSAMPLING, self._bins) + 0.5).astype(np.intp)
        spectra = np.zeros((len(speeds), self._length // 2 + 1), np.complex64)
        heard = self._file.take(bins, mode="clip").conj()
        spectra[:, self._bins[0] : self._bins[-1] + 1] = heard * self._reference
        lags = fft.irfft(spectra)
        return np.hstack([lags[:, -MIDDLE:], lags[:, :MIDDLE]])


def _phases(signal: Signal, middle: int, length: int, padded_length: int) -> np.ndarray:
    """With time counted from the middle, which a change of speed then leaves in its place."""
    half = length // 2
    samples = signal.white(middle - half, length) * sine_window(length)
    padded = np.zeros(padded_length, np.float32)
    padded[:half], padded[-half:] = samples[half:], samples[:half]
    return unit(fft.rfft(padded), floor=1e-3)


def strongest(responses: Floats) -> tuple[float, int, int]:
    """What stands furthest above chance: by how many standard deviations, its row and its lag."""
    found = []
    for width in WIDTHS:
        power = uniform_filter1d(np.square(responses), width, axis=1, mode="constant")
        row, lag = divmod(int(power.argmax()), LAGS)
        most = max(float(power[row, lag]), 1)
        found.append((float(np.sqrt(width * (most - 1 - np.log(most)))), row, lag - MIDDLE))
    return max(found)


def denoised(mean: Floats, noise_variance: float) -> Floats:
    """A mean of responses, less the parts that chance explains, with a norm of 1."""
    power = np.square(mean) / noise_variance
    excess = sum(
        np.maximum(uniform_filter1d(power, width) - believed, 0)
        for width, believed in BELIEVED_POWER.items()
    )
    kept = mean * ((excess + 1e-3) / (excess + 1))
    return kept / (np.linalg.norm(kept) + np.float32(1e-9))


def agreement(responses: Floats, template: Floats) -> Floats:
    """How well each response fits the template at each lag, laid out as responses are."""
    fits = fft.irfft(fft.rfft(responses) * fft.rfft(template).conj())
    return np.concatenate([fits[..., MIDDLE:], fits[..., :MIDDLE]], axis=-1)


def peak_lag(values: Floats, near: int) -> float:
    """The lag of the peak at index `near`, to a fraction of a sample."""
    around = values.take(np.arange(near - 8, near + 9), mode="wrap")
    return near - MIDDLE + float(FINE_LAGS[(SINC @ around).argmax()])


FINE_LAGS = np.linspace(-0.75, 0.75, 97)
_DISTANCES = FINE_LAGS[:, None] - np.arange(-8, 9)
SINC = np.sinc(_DISTANCES) * np.sinc(_DISTANCES / 9)


def centred(response: Floats, lag: float) -> Floats:
    """The response with that lag moved to its middle."""
    return fft.irfft(fft.rfft(response) * np.exp(TURNS * lag)).astype(np.float32)
