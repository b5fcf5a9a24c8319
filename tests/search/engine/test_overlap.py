import tracemalloc

import numpy as np

from search.engine.overlap import NEAR_FINE_BINS, NEAR_TICKS, has_twin
from search.engine.types import PEAK


def random_peaks(seed, count, ticks):
    random = np.random.default_rng(seed)
    peaks = np.zeros(count, PEAK)
    peaks["tick"] = np.sort(random.integers(0, ticks, count))
    peaks["fine_bin"] = random.integers(0, 30_000, count)
    return peaks


def test_a_twin_is_a_peak_that_is_near_in_time_and_frequency():
    peaks, others = random_peaks(1, 3000, 400), random_peaks(2, 3000, 400)
    later, higher = (
        others[name].astype(int) - peaks[name].astype(int)[:, None] for name in ("tick", "fine_bin")
    )
    expected = ((abs(later - 5) <= NEAR_TICKS) & (abs(higher) <= NEAR_FINE_BINS)).any(axis=1)
    assert 0.1 < expected.mean() < 0.9
    assert (has_twin(peaks, others, 5) == expected).all()


def test_crowded_peaks_are_compared_in_little_memory():
    crowd = random_peaks(3, 40_000, 2000)
    tracemalloc.start()
    found = has_twin(crowd, crowd, 0)
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert found.all()
    assert most < 30 * 2**20
