"""The outline of a track that the player draws."""

import numpy as np

LEVELS = 1000


class Waveform:
    """Collects loudness from streamed audio, in memory that does not grow with its length."""

    def __init__(self) -> None:
        self._samples_per_cell = 16
        self._samples = 0
        self._energy = np.zeros(16 * LEVELS)

    def add(self, block: np.ndarray) -> None:
        if not len(block):
            return
        while self._samples + len(block) > len(self._energy) * self._samples_per_cell:
            merged = self._energy.reshape(-1, 2).sum(axis=1)
            self._energy = np.pad(merged, (0, len(merged)))
            self._samples_per_cell *= 2
        first_cell, filled = divmod(self._samples, self._samples_per_cell)
        starts = np.arange(-filled, len(block), self._samples_per_cell).clip(0)
        energy = np.add.reduceat(np.square(block, dtype=np.float64), starts)
        self._energy[first_cell : first_cell + len(energy)] += energy
        self._samples += len(block)

    def finish(self) -> bytes:
        """At most `LEVELS` RMS levels, evenly spaced in time. The loudest is 255."""
        cells = -(-self._samples // self._samples_per_cell)
        if not self._energy.any():
            return bytes(min(cells, LEVELS))
        edges = np.linspace(0, cells, min(cells, LEVELS) + 1).astype(int)
        rms = np.sqrt(np.add.reduceat(self._energy[:cells], edges[:-1]) / np.diff(edges))
        return np.round(255 * rms / rms.max()).astype(np.uint8).tobytes()
