"""All that a search for repeats needs of a file: 1.8 MB for an hour."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from search.engine import parameters as p
from search.engine.fingerprint import CONTEXT_FRAMES, PIECE_FRAMES
from search.engine.fingerprint.peaks import find_peaks, salience, surroundings
from search.engine.fingerprint.spectrogram import levels, magnitudes, pieces
from search.engine.types import Floats, StoredPeaks
from search.repeats.ends import Ripples, ripples_of


class Recording(NamedTuple):
    name: str
    duration_s: float
    peaks: StoredPeaks
    ripples: Ripples


def read(name: str, blocks: Iterable[Floats]) -> Recording:
    """Takes mono blocks at the engine's rate."""
    peak_parts, ripple_parts = [], []
    for piece in pieces(blocks, PIECE_FRAMES, CONTEXT_FRAMES):
        level = levels(magnitudes(piece.samples))
        around = surroundings(level)
        peaks = find_peaks(level, salience(level, around), p.STORED_RANKS)
        peaks["tick"] += piece.first_frame * p.TICKS_PER_FRAME
        frames = peaks["tick"] // p.TICKS_PER_FRAME
        peak_parts.append(peaks[(frames >= piece.own.start) & (frames < piece.own.stop)])
        own = slice(piece.own.start - piece.first_frame, piece.own.stop - piece.first_frame)
        ripple_parts.append(ripples_of(level[own], around[own]))
    duration_s = (piece.first_frame * p.HOP_SAMPLES + len(piece.samples)) / p.SAMPLE_RATE
    return Recording(name, duration_s, np.concatenate(peak_parts), np.concatenate(ripple_parts))
