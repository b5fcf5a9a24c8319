"""Peaks in half their size: each time as a step from the last, and like bytes side by side."""

import zlib

import numpy as np

from search.engine.types import PEAK, StoredPeaks


def pack(peaks: StoredPeaks) -> bytes:
    steps = peaks.copy()
    steps["tick"][1:] = np.diff(peaks["tick"])
    planes = steps.view(np.uint8).reshape(-1, PEAK.itemsize).T
    return zlib.compress(planes.tobytes())


def unpack(packed: bytes | memoryview) -> StoredPeaks:
    planes = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(PEAK.itemsize, -1)
    peaks = planes.T.copy().view(PEAK).reshape(-1)
    peaks["tick"] = peaks["tick"].cumsum()
    return peaks
