"""Compute a recording's fingerprint from a stream of samples."""

from collections.abc import Iterable

import numpy as np

from search.engine import parameters as p
from search.engine.fingerprint.chroma import chroma_bits, pitch_classes
from search.engine.fingerprint.hashes import stored_hashes
from search.engine.fingerprint.peaks import find_peaks, salience, surroundings
from search.engine.fingerprint.sketch import sketch
from search.engine.fingerprint.spectrogram import levels, magnitudes, pieces
from search.engine.types import Fingerprint, Floats

PIECE_FRAMES = 768
# Longer than any filter, so that cutting a recording into pieces does not change its peaks.
CONTEXT_FRAMES = 48


def fingerprint(blocks: Iterable[Floats]) -> Fingerprint:
    """Takes mono blocks at SAMPLE_RATE, and holds no more than about half a minute of them."""
    peak_parts, chroma_parts = [], []
    for piece in pieces(blocks, PIECE_FRAMES, CONTEXT_FRAMES):
        magnitude = magnitudes(piece.samples)
        level = levels(magnitude)
        peaks = find_peaks(level, salience(level, surroundings(level)), p.STORED_RANKS)
        peaks["tick"] += piece.first_frame * p.TICKS_PER_FRAME
        frames = peaks["tick"] // p.TICKS_PER_FRAME
        peak_parts.append(peaks[(frames >= piece.own.start) & (frames < piece.own.stop)])
        skipped = (piece.own.start - piece.first_frame) // p.CHROMA_HOP_FRAMES
        steps = len(piece.own) // p.CHROMA_HOP_FRAMES
        chroma_parts.append(pitch_classes(magnitude)[skipped : skipped + steps])
    duration_s = (piece.first_frame * p.HOP_SAMPLES + len(piece.samples)) / p.SAMPLE_RATE
    peaks = np.concatenate(peak_parts)
    chroma = chroma_bits(np.concatenate(chroma_parts))
    return Fingerprint(duration_s, peaks, *stored_hashes(peaks), chroma, sketch(peaks, len(chroma)))
