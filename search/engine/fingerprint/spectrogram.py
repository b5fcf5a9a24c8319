"""Compute the spectrogram of a clip, or of a long recording in overlapping pieces."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from search.engine import parameters as p
from search.engine.types import Floats

# Scaled to undo the FFT's norm. Without a norm, NumPy would work in double precision.
HANN = np.hanning(p.WINDOW_SAMPLES + 1)[:-1].astype(np.float32) * p.WINDOW_SAMPLES
HALF_WINDOW = p.WINDOW_SAMPLES // 2
FRAMES_AT_ONCE = 48  # Their spectra stay in the processor's cache.


class Piece(NamedTuple):
    """Part of a long recording. Frames outside `own` are context, shared with its neighbours."""

    samples: Floats
    first_frame: int
    own: range


def magnitudes(samples: Floats) -> Floats:
    """Shape (frames, BINS). Frame n is centred on sample n * HOP_SAMPLES."""
    padded = np.zeros(len(samples) + p.WINDOW_SAMPLES, np.float32)
    if len(samples):
        padded[HALF_WINDOW:-HALF_WINDOW] = samples
        # Padding with the end values keeps a DC offset from making a click.
        padded[:HALF_WINDOW], padded[-HALF_WINDOW:] = samples[0], samples[-1]
    windows = np.lib.stride_tricks.sliding_window_view(padded, p.WINDOW_SAMPLES)[:: p.HOP_SAMPLES]
    magnitude = np.empty((len(windows), p.BINS), np.float32)
    for start in range(0, len(windows), FRAMES_AT_ONCE):
        some = slice(start, start + FRAMES_AT_ONCE)
        spectra = np.fft.rfft(windows[some] * HANN, norm="forward")
        np.abs(spectra[:, p.LOW_BIN : p.HIGH_BIN], out=magnitude[some])
    return magnitude


def levels(magnitude: Floats) -> Floats:
    """Natural logarithms, after adding a noise floor that follows each frame's loudness."""
    floor = magnitude.mean(axis=1, keepdims=True) * p.FLOOR_BELOW_MEAN + p.SILENCE_MAGNITUDE
    level = magnitude + floor
    return np.log(level, out=level)


def pieces(blocks: Iterable[Floats], own_frames: int, context_frames: int) -> Iterator[Piece]:
    """Cut a stream at fixed places, whatever the sizes of its blocks."""
    held: list[Floats] = [np.zeros(0, np.float32)]
    first_frame = own_start = received = 0
    for block in blocks:
        held.append(block)
        received += len(block)
        while received >= (end := (own_start + own_frames + context_frames) * p.HOP_SAMPLES):
            samples = np.concatenate(held) if len(held) > 1 else held[0]
            own = range(own_start, own_start + own_frames)
            yield Piece(samples[: end - first_frame * p.HOP_SAMPLES], first_frame, own)
            own_start = own.stop
            next_first = max(own_start - context_frames, 0)
            held = [samples[(next_first - first_frame) * p.HOP_SAMPLES :]]
            first_frame = next_first
    yield Piece(np.concatenate(held), first_frame, range(own_start, received // p.HOP_SAMPLES + 1))
