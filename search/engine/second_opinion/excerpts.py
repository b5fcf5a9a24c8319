"""A stretch of the query, and the track's own sound where a candidate puts that stretch."""

from typing import NamedTuple

import numpy as np
import soxr

from search.engine import parameters as p
from search.engine.arrays import largest
from search.engine.fingerprint.peaks import QUIETEST_LEVEL, bins_of
from search.engine.fingerprint.spectrogram import HALF_WINDOW, HANN
from search.engine.matches import Match
from search.engine.query import Query
from search.engine.types import Floats, Index

LONGEST_WAIT_S = 1.0  # for all the audio that one question needs
LONGEST_S = 10.0
SHORTEST_S = 0.3
# The track is read this much further at each end, since peaks place a match only roughly.
MARGIN = 1024  # samples
# An excerpt is believed if this share of its loudest stored peaks have their stored level in it.
CHECKED_PEAKS, CHECKED_SHARE, LEVEL_TOLERANCE = 24, 0.7, 0.4


class Excerpts(NamedTuple):
    """`track` is at the query's pitch, and has MARGIN more samples at each end."""

    query: Floats
    track: Floats
    start_s: float  # of `query`, on its file's clock
    stretch: float  # the track's samples for each of the query's: 1 unless only the tempo differs

    @property
    def keeps_phase(self) -> bool:
        """A change of tempo or pitch alone makes a new waveform."""
        return self.stretch == 1


def excerpts_of(query: Query, index: Index, match: Match, deadline: float) -> Excerpts | None:
    """From the middle of the match. None unless the index has the sound that it fingerprinted."""
    read = getattr(index, "samples", None)
    start_s, end_s = max(match.start_s, query.start_s), min(match.end_s, query.end_s)
    if not read or end_s - start_s < SHORTEST_S:
        return None
    spare_s = max(end_s - start_s - LONGEST_S, 0) / 2
    first, stop = (
        round((at_s - query.start_s) * p.SAMPLE_RATE)
        for at_s in (start_s + spare_s, end_s - spare_s)
    )
    start_s, end_s = (query.start_s + at / p.SAMPLE_RATE for at in (first, stop))
    margin_s = MARGIN / p.SAMPLE_RATE * match.pitch
    from_s, to_s = match.track_s(start_s) - margin_s, match.track_s(end_s) + margin_s
    track = read(match.recording, from_s, to_s, deadline)
    if track is None or not _has_stored_peaks(track, from_s, index, match.recording):
        return None
    stretch = match.tempo / match.pitch
    return Excerpts(query.samples[first:stop], faster(track, match.pitch), start_s, stretch)


def faster(samples: Floats, speed: float) -> Floats:
    return samples if speed == 1 else soxr.resample(samples, speed, 1, "MQ")


def _has_stored_peaks(track: Floats, start_s: float, index: Index, recording: int) -> bool:
    """A file may have changed since it was indexed, and a seek in a damaged one may miss.

    Such an excerpt would speak against a match that is right.
    """
    edges_s = start_s + np.array([[HALF_WINDOW], [len(track) - HALF_WINDOW]]) / p.SAMPLE_RATE
    (peaks,) = index.peaks(np.array([recording]), *(edges_s / p.TICK_S).astype(np.int64))
    peaks = peaks[largest(peaks["level"].astype(int), CHECKED_PEAKS)]
    if not len(peaks):
        return False
    firsts = ((peaks["tick"] * p.TICK_S - start_s) * p.SAMPLE_RATE).astype(int) - HALF_WINDOW
    windows = track.take(firsts[:, None] + np.arange(p.WINDOW_SAMPLES), mode="clip")
    spectra = np.abs(np.fft.rfft(windows * HANN, norm="forward"))
    found = spectra[np.arange(len(peaks)), np.rint(bins_of(peaks)).astype(int)]
    errors = np.log(found + p.SILENCE_MAGNITUDE) - QUIETEST_LEVEL - peaks["level"] * p.LEVEL_STEP
    return bool(np.mean(np.abs(errors) < LEVEL_TOLERANCE) >= CHECKED_SHARE)
