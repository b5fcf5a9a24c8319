"""Rough places for a few seconds of a file, by correlating its onsets with the reference's."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import map_coordinates

from search.align.signals import BANDS, BANDS_PER_OCTAVE, FRAME_S, Signal
from search.engine.types import Floats

PROBE_FRAMES = 128
PROBE_S = PROBE_FRAMES * FRAME_S
SPEED_STEP = 0.015
SPEEDS = tuple(1 + SPEED_STEP * step for step in range(-4, 5))
# The reference is correlated in blocks, and each cell of a block gives its best place.
BLOCK_FRAMES, BLOCKS_AT_ONCE, CELL_FRAMES = 1024, 16, 16
OWN_FRAMES = BLOCK_FRAMES - PROBE_FRAMES
PATTERNS_AT_ONCE = 72
PLACES_KEPT = 4


class Probe(NamedTuple):
    file_s: float  # its middle
    speeds: Sequence[float]


class Place(NamedTuple):
    """One way to lay the file on the reference."""

    file_s: float
    reference_s: float
    speed: float  # the reference's seconds for each of the file's
    similarity: float = 0.0  # a correlation coefficient


def best_places(
    file: Signal, reference: Signal, probes: list[Probe], tick: Callable[[], None]
) -> list[list[Place]]:
    """For each probe, the best first."""
    tries = [(probe.file_s, speed) for probe in probes for speed in probe.speeds]
    found: dict[float, list[Place]] = {probe.file_s: [] for probe in probes}
    for start in range(0, len(tries), PATTERNS_AT_ONCE):
        some = tries[start : start + PATTERNS_AT_ONCE]
        patterns = np.array([_pattern(file, *each) for each in some])
        for (file_s, speed), *best in zip(some, *_scan(patterns, reference, tick), strict=True):
            for similarity, frame in zip(*best, strict=True):
                found[file_s].append(Place(file_s, frame * FRAME_S, speed, float(similarity)))
    return [_distinct(places) for places in found.values()]


def similarity_at(file: Signal, reference: Signal, place: Place) -> float:
    first = round(place.reference_s / FRAME_S) - PROBE_FRAMES // 2
    pattern = _pattern(file, place.file_s, place.speed)
    # A room delays onsets, so the neighbouring frames count too.
    return max(
        float(np.vdot(pattern, reference.onsets(first + shift, PROBE_FRAMES)))
        for shift in (-1, 0, 1)
    )


def _pattern(file: Signal, file_s: float, speed: float) -> Floats:
    """The onsets as they would be at the reference's speed, scaled to give a coefficient."""
    first = int(file_s / FRAME_S) - PROBE_FRAMES
    frames = file_s / FRAME_S - first + (np.arange(PROBE_FRAMES) - PROBE_FRAMES // 2) / speed
    bands = np.arange(BANDS) + BANDS_PER_OCTAVE * np.log2(speed)
    grid = np.meshgrid(frames, bands, indexing="ij")
    pattern = map_coordinates(file.onsets(first, 2 * PROBE_FRAMES), grid, order=1)
    return pattern / np.float32(max(np.linalg.norm(pattern), 1) * np.sqrt(pattern.size))


def _scan(
    patterns: Floats, reference: Signal, tick: Callable[[], None]
) -> tuple[Floats, np.ndarray]:
    """Each pattern's best similarities, and the reference's frames at its middle."""
    count = len(patterns)
    spectra = np.ascontiguousarray(fft.rfft(patterns, BLOCK_FRAMES, axis=1).conj().swapaxes(0, 1))
    best, frames = np.zeros((count, 0), np.float32), np.zeros((count, 0), int)
    all_starts = range(-PROBE_FRAMES // 2, reference.frames, OWN_FRAMES)
    for number in range(0, len(all_starts), BLOCKS_AT_ONCE):
        tick()
        starts = all_starts[number : number + BLOCKS_AT_ONCE]
        blocks = np.stack([reference.onsets(start, BLOCK_FRAMES) for start in starts], axis=2)
        products = (spectra @ fft.rfft(blocks, axis=0)).transpose(1, 2, 0)
        cells = fft.irfft(products)[:, :, :OWN_FRAMES].reshape(count, -1, CELL_FRAMES)
        within = cells.argmax(axis=2)
        middles = starts[0] + PROBE_FRAMES // 2 + CELL_FRAMES * np.arange(cells.shape[1])
        best = np.hstack([best, np.take_along_axis(cells, within[:, :, None], 2)[:, :, 0]])
        frames = np.hstack([frames, middles + within])
        kept = np.argsort(-best, axis=1)[:, :PLACES_KEPT]
        best, frames = (np.take_along_axis(each, kept, 1) for each in (best, frames))
    return best, frames


def _distinct(places: list[Place]) -> list[Place]:
    kept: list[Place] = []
    for place in sorted(places, key=lambda place: -place.similarity):
        if all(abs(place.reference_s - other.reference_s) > 3 * FRAME_S for other in kept):
            kept.append(place)
    return kept[:PLACES_KEPT]
