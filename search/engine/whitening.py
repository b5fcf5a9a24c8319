"""The steps of whitening: take a sound's short spectra, drop their magnitudes, and join them.

Whitened sounds correlate in one sharp peak, since no loud moment or band prevails.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from search.engine.types import Floats

Spectra = NDArray[Any]  # complex64, though NumPy's stubs promise complex128


@cache
def sine_window(size: int) -> Floats:
    return np.sin(np.pi * (np.arange(size, dtype=np.float32) + 0.5) / size)


def short_spectra(samples: Floats, size: int) -> Spectra:
    """Frame n is centred on sample n * size / 2."""
    padded = np.pad(samples, (size // 2, size - 1))
    frames = sliding_window_view(padded, size)[:: size // 2] * sine_window(size)
    return np.fft.rfft(frames, norm="ortho")  # Without a norm, NumPy works in double precision.


def unit(spectra: Spectra, floor: Floats | float = 1e-7) -> Spectra:
    """Only the phase. Magnitudes below `floor` are taken for silence, and stay small."""
    return spectra * (1 / (np.abs(spectra) + floor))


def overlap_added(spectra: Spectra) -> Floats:
    """The sound of `short_spectra`, in a row from each frame's centre to the next."""
    frames: NDArray[Any] = np.fft.irfft(spectra)
    frames *= sine_window(frames.shape[1])
    half = frames.shape[1] // 2
    return frames[:-1, half:] + frames[1:, :half]
