import itertools
import time
from types import SimpleNamespace

import numpy as np
import pytest

from search.engine import parameters as p
from search.engine.kernels.loading import compiled, object_file
from search.engine.kernels.scanning import sum_rows
from search.engine.nominate import scans
from search.engine.query import Query
from tests.audio import with_noise
from tests.search.engine.sounds import LIBRARY, cut


@pytest.mark.parametrize("length", [4, 7, 50, 240])
def test_the_chroma_scan_finds_what_plain_counting_does(index, length):
    [block] = index.chroma()
    start = int(block.starts[1]) + 101
    noise = np.bitwise_and.reduce(np.random.default_rng(0).integers(2**32, size=(4, length)))
    clip = block.bits[start : start + length] ^ noise.astype(np.uint32)
    windows = np.lib.stride_tricks.sliding_window_view(block.bits, length)
    differing = np.bitwise_count(windows ^ clip).sum(axis=1)
    [best], _ = scans.scan_chroma(clip, index, 1, np.inf)
    assert differing.argmin() == start
    assert best[:3] == (-int(differing.min()), block.recordings[1], 101)


def test_the_sketch_kernel_agrees_with_plain_adding():
    rng = np.random.default_rng(0)
    slots = rng.integers(2**16, size=300, dtype=np.uint16)
    slots.flags.writeable = False
    rows = rng.integers(-60, 60, (2048, 32), dtype=np.int8)
    out, expected = np.zeros((2, 700), np.int16)
    sum_rows(slots, len(slots), rows, 32, out)
    for slot, entry in enumerate(slots.tolist()):
        lag, row = divmod(entry, 2048)
        expected[2 * slot + 1 - lag + 32 :][:32] += rows[row]
    assert np.array_equal(out, expected)


@pytest.mark.parametrize("words_at_once", [scans.WORDS_AT_ONCE, 100])
def test_the_sketch_scan_places_a_buried_clip(index, monkeypatch, words_at_once):
    monkeypatch.setattr(scans, "WORDS_AT_ONCE", words_at_once)
    query = Query(with_noise(cut(LIBRARY[3], 41, 5), snr_db=-10))
    (best, *_), cut_short = scans.scan_sketches(query, index, 10, time.monotonic() + 600)
    assert (best.recording, cut_short) == (3, False)
    assert (best.middle - query.middle) * p.FRAME_S == pytest.approx(41, abs=0.07)


def test_a_scan_past_its_deadline_says_so(index):
    assert scans.scan_chroma(np.ones(40, np.uint32), index, 4, deadline=0) == ([], True)


def test_a_scan_that_cannot_finish_gives_up_early(index, monkeypatch):
    seconds = itertools.count()
    monkeypatch.setattr(scans, "time", SimpleNamespace(monotonic=lambda: next(seconds)))
    monkeypatch.setattr(scans, "WORDS_AT_ONCE", 10)  # hundreds of steps, at a second each
    assert scans.scan_chroma(np.ones(40, np.uint32), index, 4, deadline=100) == ([], True)
    assert next(seconds) < 5


def test_the_machine_code_calls_nothing_of_pythons():
    """A kernel that could raise an exception would need Numba in every process."""
    compiled()
    assert b"numba_gil_ensure" not in object_file().read_bytes()
