"""A clip, prepared for searching."""

from functools import cached_property

import numpy as np

from search.engine import parameters as p
from search.engine.fingerprint.peaks import find_peaks, salience, surroundings
from search.engine.fingerprint.spectrogram import levels, magnitudes
from search.engine.kernels.evidence import weigh_novelty
from search.engine.types import Floats, StoredPeaks

QUERY_RANKS = 36
NOISE_RIPPLE = 0.2  # a cell that stands out less than this is taken for noise
RINGING_FRAMES = 2
USUAL_FRAMES, NEARBY_FRAMES = (39, 24), (15, 15)  # before and after a cell
MOST_EVIDENCE = 3.0  # so that a few loud cells cannot carry a match


class Query:
    def __init__(self, samples: Floats, start_s: float = 0.0) -> None:
        """`start_s` is where the samples lie in the file that they are from."""
        self.samples = samples
        self.start_s = start_s
        self.duration_s = len(samples) / p.SAMPLE_RATE
        self.magnitude = magnitudes(samples)
        self.level = levels(self.magnitude)
        self.frames = len(self.level)
        self.middle = (self.frames - 1) / 2

    def part(self, start_s: float, end_s: float) -> "Query":
        first, stop = (max(round((s - self.start_s) * p.SAMPLE_RATE), 0) for s in (start_s, end_s))
        return Query(self.samples[first:stop], self.start_s + first / p.SAMPLE_RATE)

    def time_s(self, frame: float) -> float:
        return self.start_s + min(frame * p.FRAME_S, self.duration_s)

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    @cached_property
    def peaks(self) -> StoredPeaks:
        return find_peaks(self.level, salience(self.level, self.surroundings), QUERY_RANKS)

    @cached_property
    def surroundings(self) -> Floats:
        return surroundings(self.level)

    @property
    def evidence(self) -> Floats:
        """How much each cell looks like a peak: mean 0 and spread 1 where nothing matches."""
        return self._evidence_and_contrast[0]

    @property
    def contrast(self) -> float:
        """The evidence's spread before it was scaled: least for noise, most for clear notes."""
        return self._evidence_and_contrast[1]

    @cached_property
    def sharp_evidence(self) -> Floats:
        """Less sensitive than `evidence`, and more exact in time."""
        return self._novelty(0, 0, NEARBY_FRAMES)[0]

    @cached_property
    def _evidence_and_contrast(self) -> tuple[Floats, float]:
        # A note rings on after its peak, in a room above all. A hum is always there.
        return self._novelty(NOISE_RIPPLE, RINGING_FRAMES, USUAL_FRAMES)

    def _novelty(self, floor: float, ringing: int, usual: tuple[int, int]) -> tuple[Floats, float]:
        raised = np.subtract(self.level, self.surroundings, order="C")
        np.maximum(raised, floor, out=raised)
        novel, sums = np.empty_like(raised), np.zeros(p.BINS, np.float32)
        contrast = weigh_novelty(raised, self.frames, ringing, *usual, sums, novel) + 1e-3
        novel *= 1 / contrast
        return novel.clip(-MOST_EVIDENCE, MOST_EVIDENCE, out=novel), contrast
