"""What aligning keeps of a recording. It lies in temporary files, so memory stays flat."""

import os
import tempfile
from collections.abc import Iterable

import numpy as np
from scipy.ndimage import uniform_filter1d

from search.engine.fingerprint.spectrogram import pieces
from search.engine.parameters import BIN_HZ, HOP_SAMPLES, SAMPLE_RATE, WINDOW_SAMPLES
from search.engine.types import Floats
from search.engine.whitening import overlap_added, short_spectra, unit

STEP_SAMPLES = WINDOW_SAMPLES // 2
FRAME_S = STEP_SAMPLES / SAMPLE_RATE
PIECE_FRAMES, CONTEXT_FRAMES = 1024, 48

# The whitened sound. Higher frequencies are the first to lose their phase on a tape.
RATE = 4000
WHITE_BINS = STEP_SAMPLES * RATE // SAMPLE_RATE + 1
WHITE_GAIN = 500  # fills a byte
FLOOR_BELOW_MEAN = 1e-3
SILENCE_MAGNITUDE, SILENCE_POWER = 3e-7, 1e-8

# The onsets, in bands of a semitone.
BANDS, LOWEST_BAND_HZ, BANDS_PER_OCTAVE = 60, 110, 12
LEVEL_FLOOR_BELOW_MEAN = 0.01
RISE_FRAMES, USUAL_FRAMES = 4, 31
BROADBAND_REMOVED = 0.7  # Drums rise in every band, and one bar of them is like the next.
LEAST_SPREAD = 0.02
ONSET_GAIN = 16


def _band_weights() -> Floats:
    centres_hz = LOWEST_BAND_HZ * 2 ** (np.arange(BANDS) / BANDS_PER_OCTAVE)
    widths_hz = np.maximum(centres_hz * np.log(2) / BANDS_PER_OCTAVE, BIN_HZ)
    bins_hz = np.arange(WINDOW_SAMPLES // 2 + 1)[:, None] * BIN_HZ
    return (1 - np.abs(bins_hz - centres_hz) / widths_hz).clip(0).astype(np.float32)


BAND_WEIGHTS = _band_weights()


class Rows:
    """An array on disk that grows at its end. Rows outside it read as zeros."""

    def __init__(self, dtype: type, width: int = 1) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._dtype, self._width = np.dtype(dtype), width
        self.length = 0

    def append(self, rows: np.ndarray) -> None:
        self._file.write(rows.astype(self._dtype).tobytes())
        self._file.flush()
        self.length += len(rows)

    def read(self, start: int, count: int) -> Floats:
        rows = np.zeros((count, self._width), np.float32)
        first, stop = max(start, 0), min(start + count, self.length)
        if first < stop:
            size = self._dtype.itemsize * self._width
            data = os.pread(self._file.fileno(), (stop - first) * size, first * size)
            stored = np.frombuffer(data, self._dtype).reshape(-1, self._width)
            rows[first - start : stop - start] = stored
        return rows

    def close(self) -> None:
        self._file.close()


class Signal:
    """A recording's whitened sound at RATE, and for each frame its onsets and its power."""

    def __init__(self) -> None:
        self._white, self._onsets, self._power = (
            Rows(np.int8),
            Rows(np.int8, BANDS),
            Rows(np.float32),
        )
        self.duration_s = 0.0

    def hear(self, blocks: Iterable[Floats]) -> None:
        """Takes the whole recording, as mono blocks at SAMPLE_RATE."""
        hops = STEP_SAMPLES // HOP_SAMPLES
        for piece in pieces(blocks, PIECE_FRAMES * hops, CONTEXT_FRAMES * hops):
            spectra = short_spectra(np.pad(piece.samples, (0, WINDOW_SAMPLES)), WINDOW_SAMPLES)
            magnitude = np.abs(spectra)
            bands = np.square(magnitude) @ BAND_WEIGHTS
            first = (piece.own.start - piece.first_frame) // hops
            own = slice(first, first + -(-len(piece.own) // hops))
            floor = magnitude.mean(axis=1, keepdims=True) * FLOOR_BELOW_MEAN + SILENCE_MAGNITUDE
            white = overlap_added(unit(spectra[:, :WHITE_BINS], floor))[own].ravel()
            self._white.append(np.rint(white * WHITE_GAIN).clip(-127, 127))
            self._onsets.append(np.rint(_onsets(bands)[own] * ONSET_GAIN).clip(-127, 127))
            self._power.append(bands[own].sum(axis=1))
            self.duration_s = (piece.first_frame * HOP_SAMPLES + len(piece.samples)) / SAMPLE_RATE

    @property
    def frames(self) -> int:
        return self._onsets.length

    def white(self, start: int, count: int) -> Floats:
        return self._white.read(start, count)[:, 0]

    def onsets(self, start: int, count: int) -> Floats:
        """Shape (count, BANDS), with a mean square of about 1."""
        return self._onsets.read(start, count) * np.float32(1 / ONSET_GAIN)

    def power(self, start: int, count: int) -> Floats:
        return self._power.read(start, count)[:, 0]

    def sound_s(self, start_s: float, end_s: float) -> float:
        """How much of that time is not digital silence."""
        first, stop = round(start_s / FRAME_S), round(end_s / FRAME_S)
        return np.count_nonzero(self.power(first, stop - first) > SILENCE_POWER) * FRAME_S

    def close(self) -> None:
        for rows in (self._white, self._onsets, self._power):
            rows.close()


def _onsets(bands: Floats) -> Floats:
    """How far each band rises above its recent level. A room blurs decays far more than rises."""
    usual = uniform_filter1d(bands.mean(axis=1, keepdims=True), USUAL_FRAMES, axis=0).clip(0)
    level = np.log(bands + usual * LEVEL_FLOOR_BELOW_MEAN + SILENCE_POWER)
    recent = uniform_filter1d(level, RISE_FRAMES, axis=0, origin=(RISE_FRAMES - 1) // 2)
    rise = np.maximum(level - np.roll(recent, 1, axis=0), 0)
    rise[0] = 0
    rise -= BROADBAND_REMOVED * rise.mean(axis=1, keepdims=True)
    rise -= uniform_filter1d(rise, USUAL_FRAMES, axis=0)
    spread = uniform_filter1d(np.square(rise).mean(axis=1, keepdims=True), USUAL_FRAMES, axis=0)
    return rise / np.sqrt(spread.clip(0) + LEAST_SPREAD**2)
