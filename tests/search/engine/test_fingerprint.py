import hashlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import maximum_filter
from scipy.signal import ShortTimeFFT

from search.engine import parameters as p
from search.engine.arrays import sliding_mean
from search.engine.fingerprint import chroma, fingerprint
from search.engine.fingerprint.peaks import (
    QUIETEST_LEVEL,
    TILT,
    bins_of,
    find_peaks,
    frames_of,
    salience,
    surroundings,
)
from search.engine.fingerprint.spectrogram import levels, magnitudes
from search.engine.kernels.peaking import MOST_PER_FRAME
from tests.audio import with_noise
from tests.search.engine.sounds import music

SIGNAL = with_noise(music(1), snr_db=30)
WHOLE = fingerprint([SIGNAL])
seeded = settings(derandomize=True, deadline=None, max_examples=15, database=None)


def test_the_format_is_pinned():
    """If this fails, raise FORMAT_VERSION, or stored fingerprints will stop matching."""
    values = sorted((name, value) for name, value in vars(p).items() if name.isupper())
    assert (p.FORMAT_VERSION, hashlib.sha256(repr(values).encode()).hexdigest()[:12]) == (
        2,
        "53b36b3c9bbb",
    )
    pinned = np.load(__file__.replace("test_fingerprint.py", "pinned.npz"))
    prints = fingerprint([SIGNAL[: 10 * p.SAMPLE_RATE]])
    made = {
        "postings": prints.hashes.astype(np.uint64) << 32 | prints.frames,
        "peaks": prints.peaks.view("<u8"),
        "chroma": prints.chroma,
        "sketch": prints.sketch,
    }
    for name, values in made.items():
        # Another processor may round a few borderline values the other way.
        assert np.isin(values, pinned[name]).mean() > 0.97, name
        assert np.isin(pinned[name], values).mean() > 0.97, name


@seeded
@given(st.lists(st.integers(0, len(SIGNAL)), max_size=30))
def test_a_stream_gives_the_same_however_it_is_cut(cuts):
    streamed = fingerprint(np.split(SIGNAL, sorted(cuts)))
    for name in ("duration_s", "peaks", "hashes", "frames", "chroma", "sketch"):
        assert np.array_equal(getattr(streamed, name), getattr(WHOLE, name)), name


def test_pieces_give_what_one_spectrogram_of_the_whole_would():
    magnitude = magnitudes(SIGNAL)
    level = levels(magnitude)
    score = salience(level, surroundings(level))
    assert np.array_equal(WHOLE.peaks, find_peaks(level, score, p.STORED_RANKS))
    differing = WHOLE.chroma ^ chroma.chroma_bits(chroma.pitch_classes(magnitude))
    assert np.bitwise_count(differing).mean() < 0.01


def test_loudness_makes_no_difference():
    assert np.isin(fingerprint([SIGNAL / 100]).hashes, WHOLE.hashes).mean() > 0.95


def test_nothing_and_silence_have_no_hashes():
    for blocks in ([], [np.zeros(3, np.float32)], [np.zeros(80_000, np.float32)]):
        assert not len(fingerprint(blocks).hashes)


def test_the_spectrogram_is_a_plain_stft():
    stft = ShortTimeFFT.from_window("hann", 1, p.WINDOW_SAMPLES, p.WINDOW_SAMPLES - p.HOP_SAMPLES)
    reference = np.abs(stft.stft(SIGNAL, p0=2, p1=500)).T[:, p.LOW_BIN : p.HIGH_BIN]
    assert np.allclose(magnitudes(SIGNAL)[2:500], reference, atol=1e-3)


def test_the_stored_filter_bank_is_librosas():
    # Importing librosa compiles, for half a minute, functions that the filter bank never calls.
    script = """
import numba, numpy
numba.guvectorize = numba.vectorize = lambda *_, **__: lambda function: function
from search.engine.fingerprint import chroma
assert numpy.allclose(chroma.filters(), chroma.design_filters(), atol=1e-6)
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[3])


@seeded
@given(st.integers(1, 40), st.integers(0, 20), st.integers(0, 20))
def test_a_sliding_mean_agrees_with_a_plain_window(rows, before, after):
    values = np.random.default_rng(rows).random((rows, 7), np.float32)
    padded = np.pad(values, [(before, after), (0, 0)], "symmetric")
    windows = np.lib.stride_tricks.sliding_window_view(padded, before + 1 + after, 0)
    assert np.allclose(sliding_mean(values, before, after), windows.mean(-1), atol=1e-5)


@pytest.mark.parametrize("frames", [1, 2, 9, 200])
def test_the_compiled_salience_rounds_exactly_as_numpy_does(frames):
    level = levels(magnitudes(SIGNAL))[:frames]
    around = sliding_mean(level.T, p.FLATTEN_BINS // 2, p.FLATTEN_BINS // 2).T
    past = sliding_mean(level, p.ONSET_FRAMES, 0)
    score = level + TILT - past * p.ONSET_WEIGHT - around * p.FLATTEN_WEIGHT
    assert np.array_equal(surroundings(level), around)
    assert np.array_equal(salience(level, surroundings(level)), score)


def test_the_compiled_peaks_are_the_best_local_maxima():
    random = np.random.default_rng(0)
    level, score = random.normal(QUIETEST_LEVEL + 3, 1, (2, 100, p.BINS)).astype(np.float32)
    is_peak = (score == maximum_filter(score, 2 * p.PEAK_REACH + 1)) & (level > QUIETEST_LEVEL + 2)
    cells = np.argwhere(is_peak[1:-1, 1:-1]) + 1
    apart, scores = abs(cells[:, :1] - cells[:, 0]), score[*cells.T]
    is_higher = scores > scores[:, None]
    is_ranked = (is_higher & (apart == 0)).sum(1) < MOST_PER_FRAME
    ranks = (is_higher & is_ranked & (apart <= p.RANK_REACH_FRAMES)).sum(1)
    wanted = np.c_[cells, ranks][is_ranked]

    peaks = find_peaks(level, score, 256)

    found = np.c_[frames_of(peaks), bins_of(peaks) - p.LOW_BIN, peaks["rank"]]
    wanted = wanted[wanted[:, 2] < 256]
    assert not is_ranked.all() and len(found) == len(wanted)
    assert (abs(found[:, None] - wanted).max(2).min(0) <= 0.5).all()
