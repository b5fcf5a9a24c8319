"""A coarse fingerprint of the harmony: 32 bits, about eight times a second."""

from functools import cache, lru_cache, partial
from pathlib import Path

import numpy as np

from search.engine import parameters as p
from search.engine.arrays import sliding_mean
from search.engine.types import Floats, Words

FILTERS_FILE = Path(__file__).with_name("chroma_filters.npy")


def design_filters() -> Floats:
    """Shape (BINS, 12). The result is kept in FILTERS_FILE, as librosa is slow to import."""
    from librosa.filters import chroma

    bank = chroma(sr=p.SAMPLE_RATE, n_fft=p.WINDOW_SAMPLES, ctroct=4.5, octwidth=1.5)
    return np.ascontiguousarray(bank[:, p.LOW_BIN : p.HIGH_BIN].T)


@cache
def filters() -> Floats:
    return np.load(FILTERS_FILE)


@lru_cache(maxsize=64)
def _filters_at(speed: float) -> Floats:
    columns = np.arange(p.BINS)
    source = (columns + p.LOW_BIN) / speed - p.LOW_BIN
    return np.array([np.interp(source, columns, row) for row in filters().T], np.float32)


def pitch_classes(magnitude: Floats, speed: float = 1.0) -> Floats:
    """Shape (steps, 12): each pitch class's share of the sound, slowed down by `speed`."""
    steps = int(len(magnitude) * speed) // p.CHROMA_HOP_FRAMES
    frames = (np.arange(steps * p.CHROMA_HOP_FRAMES) / speed).astype(int)
    classes = (
        (magnitude @ _filters_at(speed).T)[frames]
        .reshape(steps, p.CHROMA_HOP_FRAMES, 12)
        .sum(axis=1)
    )
    return classes / (classes.sum(axis=1, keepdims=True) + np.float32(1e-9))


def chroma_bits(classes: Floats) -> Words:
    """One word for each step, from the signs of three filters.

    12 bits say which classes are rising, 12 which are above their usual level, and 8 which exceed
    that level by more than the class a fifth higher does. Each compares a class with itself at
    other times, so a fixed frequency response cancels out.
    """
    if not len(classes):
        return np.zeros(0, np.uint32)

    mean = partial(sliding_mean, classes)
    rising = mean(0, p.CHROMA_RISE_STEPS) > mean(p.CHROMA_RISE_STEPS, 0)
    excess = mean(1, 1) - mean(p.CHROMA_USUAL_STEPS, p.CHROMA_USUAL_STEPS)
    above_its_fifth = excess > np.roll(excess, 5, axis=1)
    bits = np.hstack([rising, excess > 0, above_its_fifth[:, :8]])
    return np.packbits(bits, axis=1).view("<u4").ravel()
