"""Measure how alike two waveforms are, in slots of a quarter of a second.

An encoder adds noise, but keeps the power in each band. So a slot gets two figures. `unexplained`
is the share of the other waveform that is left after subtracting this one. `surplus` is the power
that one side has where the other has little.
"""

from collections.abc import Iterator

import numpy as np
import soxr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from search.engine.parameters import SAMPLE_RATE
from search.engine.types import Floats

WINDOW, HOP, FRAMES_A_SLOT, SLOTS_A_BLOCK = 512, 250, 8, 8
SLOT_SAMPLES = HOP * FRAMES_A_SLOT
SLOT_S = SLOT_SAMPLES / SAMPLE_RATE
BLOCK_SAMPLES = SLOT_SAMPLES * SLOTS_A_BLOCK
BLOCK_S = BLOCK_SAMPLES / SAMPLE_RATE
# From 125 to 3,375 Hz. Encoders filter what lies outside, each in its own way.
FIRST_BIN, BANDS, CELLS_A_BAND, BINS_A_CELL = 8, 13, 4, 4
BINS = BANDS * CELLS_A_BAND * BINS_A_CELL
REACH_SAMPLES = 1024  # the largest error expected in the shift that the peaks give
CORRELATED_SAMPLES = 20 * 1024
TEMPO_ROUNDS, TEMPO_BLOCKS = 2, 12
SURPLUS_RATIO = 4  # 6 dB
AGREEING = 0.3  # the largest unexplained share at which gains are trusted
TINY = 1e-12
TAPER = np.hanning(WINDOW).astype(np.float32)

SLOT = np.dtype(
    [
        *[("start_s", "f8"), ("other_start_s", "f8")],
        *[("power", "f4"), ("other_power", "f4")],
        ("unexplained", "f4"),  # a share of the other's power
        # Shares of each side's own power.
        *[("surplus", "f4"), ("other_surplus", "f4")],
        ("gain", "f4"),  # of power, from this side to the other
        *[("band_power", "f4", BANDS), ("other_band_power", "f4", BANDS)],
    ]
)
Slots = NDArray[np.void]


def measure(
    own: np.ndarray, other: np.ndarray, blocks: range, shift_s: float, tempo: float
) -> Slots:
    """Compare these blocks of `own` with `other`, whose time is `shift_s + tempo * time`."""
    for _ in range(TEMPO_ROUNDS if tempo != 1 and len(blocks) > 1 else 0):
        shift_s, tempo = _refined(own, other, blocks, shift_s, tempo)
    follower = _Follower(own, other, shift_s * SAMPLE_RATE, tempo)
    if blocks:  # The first block may hold too little to find the lag by.
        follower.block(blocks[len(blocks) // 2])
    return np.concatenate([np.empty(0, SLOT), *map(follower.block, blocks)])


def _refined(
    own: np.ndarray, other: np.ndarray, blocks: range, shift_s: float, tempo: float
) -> tuple[float, float]:
    """A more exact shift and tempo. The peaks' tempo drifts by some samples within a block."""
    follower = _Follower(own, other, shift_s * SAMPLE_RATE, tempo)
    some = np.array([follower.block(n)[0] for n in blocks[:: 1 + len(blocks) // TEMPO_BLOCKS]])
    here_s, there_s = some["start_s"], some["other_start_s"]
    one, later = np.triu_indices(len(some), 1)
    tempo = float(np.median((there_s[later] - there_s[one]) / (here_s[later] - here_s[one])))
    return float(np.median(there_s - tempo * here_s)), tempo


def slot_powers(samples: np.ndarray) -> Floats:
    """The power of every slot of a recording, on the same scale as in `measure`."""

    def blocks() -> Iterator[Floats]:
        for start in range(0, len(samples), BLOCK_SAMPLES):
            yield _power(_spectra(_cut(samples, start - WINDOW // 2, BLOCK_SAMPLES + WINDOW)))

    powers = [block.sum(axis=(1, 2, 3)) for block in blocks()]
    return np.concatenate([np.empty(0, np.float32), *powers])[: -(-len(samples) // SLOT_SAMPLES)]


class _Follower:
    """Compares block after block, keeping the lag and the gains of the last one that agreed."""

    def __init__(self, own: np.ndarray, other: np.ndarray, shift: float, tempo: float) -> None:
        self._own, self._other, self._shift, self._tempo = own, other, shift, tempo
        self._lag = REACH_SAMPLES
        self._gains: Floats | None = None

    def block(self, number: int) -> Slots:
        start, tempo = number * BLOCK_SAMPLES, self._tempo
        length, wide = BLOCK_SAMPLES + WINDOW, BLOCK_SAMPLES + WINDOW + 2 * REACH_SAMPLES
        here = _cut(self._own, start - WINDOW // 2, length)
        other_start = self._shift + tempo * (start - REACH_SAMPLES)
        there = _cut(self._other, round(other_start - tempo * WINDOW / 2), round(wide * tempo))
        if tempo != 1:
            there = _cut(soxr.resample(there, tempo * SAMPLE_RATE, SAMPLE_RATE), 0, wide)
        # Try the previous lag too, since a held note or a sound's tail correlates at many lags.
        spectra = _spectra(here)
        tries = [
            (*self._compared(spectra, _spectra(there[lag : lag + length])), lag)
            for lag in dict.fromkeys([self._lag, _lag(here, there)])
        ]
        slots, gains, lag = min(tries, key=lambda each: each[0]["unexplained"].sum())
        if gains is not None:
            self._gains, self._lag = gains, lag
        into = np.arange(SLOTS_A_BLOCK) * SLOT_SAMPLES
        slots["start_s"] = (start + into) / SAMPLE_RATE
        slots["other_start_s"] = (other_start + (into + lag) * tempo) / SAMPLE_RATE
        return slots

    def _compared(self, spectra: np.ndarray, others: np.ndarray) -> tuple[Slots, Floats | None]:
        """A block's slots, and each band's gain, which is None if the two sounds do not agree."""
        power, other_power = _power(spectra), _power(others)
        slots = np.zeros(SLOTS_A_BLOCK, SLOT)
        slots["band_power"] = bands = power.sum(axis=(1, 3))
        slots["other_band_power"] = other_bands = other_power.sum(axis=(1, 3))
        slots["power"], slots["other_power"] = bands.sum(axis=1), other_bands.sum(axis=1)
        products = (spectra.conj() * others).sum(axis=(1, 3))
        slots["unexplained"], response = _fit(products, bands, other_bands)
        agree = slots["unexplained"][slots["other_power"] > TINY].min(initial=1) < AGREEING
        gains = np.square(np.abs(response)) if agree or self._gains is None else self._gains
        slots["gain"] = gains @ bands.sum(axis=0) / (bands.sum() + TINY)
        cells, other_cells = _cells(power * gains[:, None]), _cells(other_power)
        slots["surplus"] = _surplus(cells, other_cells)
        slots["other_surplus"] = _surplus(other_cells, cells)
        return slots, gains if agree else None


def _fit(products: np.ndarray, bands: Floats, other_bands: Floats) -> tuple[Floats, np.ndarray]:
    """Fit a gain and a phase to each band. Returns each slot's unexplained share, and the fit.

    The fit absorbs an encoder's filters, and a lag of a fraction of a sample. A second round gives
    more weight to the slots that fitted, so that a change in one does not spoil the rest.
    """
    weights = np.ones(SLOTS_A_BLOCK)
    for _ in range(2):
        response = weights @ products / (weights @ bands + TINY)
        left = other_bands - 2 * (response.conj() * products).real + np.abs(response) ** 2 * bands
        unexplained = left.sum(axis=1).clip(0) / (other_bands.sum(axis=1) + TINY)
        is_mute = other_bands.sum(axis=1) <= TINY
        weights = np.where(is_mute, 0, 1 / (unexplained + np.min(unexplained) + 1e-3) ** 2)
    return unexplained.clip(max=1), response


def _surplus(cells: Floats, others: Floats) -> Floats:
    over = (cells - SURPLUS_RATIO * others).clip(0)
    return over.sum(axis=(1, 2)) / (cells.sum(axis=(1, 2)) + TINY)


def _lag(here: Floats, there: Floats) -> int:
    """The lag at which the two correlate best.

    The spectrum is half whitened, so that neither a bass note nor an encoder's hiss decides.
    """
    product = np.fft.rfft(here, CORRELATED_SAMPLES).conj() * np.fft.rfft(there, CORRELATED_SAMPLES)
    correlation = np.fft.irfft(product / np.sqrt(np.abs(product) + TINY))[: 2 * REACH_SAMPLES]
    return int(np.abs(correlation).argmax()) if correlation.any() else REACH_SAMPLES


def _cut(samples: np.ndarray, start: int, length: int) -> Floats:
    """A slice of `samples`, padded with silence where it reaches past either end."""
    cut = np.zeros(length, np.float32)
    inside = samples[max(start, 0) : max(start + length, 0)]
    cut[max(-start, 0) :][: len(inside)] = inside
    return cut


def _spectra(samples: Floats) -> np.ndarray:
    """Shape: slots, frames, bands, bins."""
    frames = sliding_window_view(samples, WINDOW)[::HOP][: SLOTS_A_BLOCK * FRAMES_A_SLOT]
    spectra = np.fft.rfft(frames * TAPER)[:, FIRST_BIN : FIRST_BIN + BINS]
    return spectra.reshape(SLOTS_A_BLOCK, FRAMES_A_SLOT, BANDS, -1)


def _power(spectra: np.ndarray) -> Floats:
    return np.square(spectra.real) + np.square(spectra.imag)


def _cells(power: Floats) -> Floats:
    """Sum the power over two frames and a few bins, which averages out an encoder's noise."""
    shape = (SLOTS_A_BLOCK, FRAMES_A_SLOT // 2, 2, BANDS * CELLS_A_BAND, BINS_A_CELL)
    return power.reshape(shape).sum(axis=(2, 4))
