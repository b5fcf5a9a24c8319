"""A coarse fingerprint of the harmony: 32 bits, about eight times a second."""

from functools import cache
from pathlib import Path

import numpy as np

from search.engine import parameters as p
from search.engine.arrays import sliding_mean
from search.engine.types import Floats, Words

FILTERS_FILE = Path(__file__).with_name("chroma_filters.npy")


def design_filters() -> Floats:
    """Shape (BINS, 12). Kept in FILTERS_FILE: librosa takes seconds to import."""
    from librosa.filters import chroma

    bank = chroma(sr=p.SAMPLE_RATE, n_fft=p.WINDOW_SAMPLES, ctroct=4.5, octwidth=1.5)
    return np.ascontiguousarray(bank[:, p.LOW_BIN : p.HIGH_BIN].T)


@cache
def filters() -> Floats:
    return np.load(FILTERS_FILE)


def chroma_bits(magnitude: Floats) -> Words:
    steps = len(magnitude) // p.CHROMA_HOP_FRAMES
    if not steps:
        return np.zeros(0, np.uint32)
    classes = magnitude[: steps * p.CHROMA_HOP_FRAMES] @ filters()
    classes = classes.reshape(steps, p.CHROMA_HOP_FRAMES, 12).sum(axis=1)
    classes /= classes.sum(axis=1, keepdims=True) + 1e-9
    now = sliding_mean(classes, 2, 2, axis=0)
    rising = sliding_mean(classes, 0, 4, axis=0) - sliding_mean(classes, 4, 0, axis=0)
    bits = np.hstack([rising > 0, now > np.roll(now, 1, 1), (now > np.roll(now, 3, 1))[:, :8]])
    return np.packbits(bits, axis=1).view("<u4").ravel()
