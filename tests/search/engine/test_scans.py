import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from search.engine import parameters as p
from search.engine.kernels import sketching
from search.engine.nominate import by_sketch, scans
from search.engine.nominate.by_chroma import scan_chroma
from search.engine.passes import SKETCH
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
    [best], _ = scan_chroma(clip, index, 1, np.inf)
    assert differing.argmin() == start
    assert best[:3] == (-int(differing.min()), block.recordings[1], 101)


@pytest.mark.parametrize(("width", "loudest"), [(32, 3), (96, 3), (64, 127)])
def test_the_rough_sums_are_those_of_plain_python(width, loudest):
    rng = np.random.default_rng(0)
    slots = rng.integers(2**16, size=320, dtype=np.uint16)
    table = rng.integers(-loudest, loudest, 1025 * width, dtype=np.int8)
    starts, sums = np.empty(32, np.int32), np.zeros((2, 300), np.int8)
    sketching.sum_roughly(slots, 10, table, width, starts, sums[0])
    sketching.sum_roughly.__wrapped__(slots, 10, table, width, starts, sums[1])
    assert sums.any()
    assert np.array_equal(*sums)


@pytest.mark.parametrize("offset", [-20, 0, 200, 560])
def test_the_exact_sums_are_the_evidence_at_each_peak(offset):
    rng = np.random.default_rng(0)
    slots = rng.integers(2**16, size=300, dtype=np.uint16) % 900 | rng.integers(32, size=300) << 11
    evidence = rng.integers(-3, 4, (70, p.BINS)).astype(np.float32)
    frames, halves = 2 * np.arange(300) + 1 - (slots >> 11), slots % 1024

    def plain(start):
        inside = (frames >= start) & (frames < start + 70) & (halves > 0)
        rows, columns = frames[inside] - start, halves[inside]
        return 8 * (evidence[rows, columns // 2] + evidence[rows, (columns + 1) // 2]).sum()

    table, near = by_sketch._exact_table(evidence), range(offset - 6, offset + 10)
    found = by_sketch._exact_sums(slots.astype(np.uint16), table, 70, np.array([offset]))
    assert np.ravel(found).tolist() == [max(near, key=plain), max(map(plain, near))]


@pytest.mark.parametrize("words_at_once", [scans.WORDS_AT_ONCE, 100])
def test_the_sketch_scan_places_a_buried_clip(index, monkeypatch, words_at_once):
    monkeypatch.setattr(scans, "WORDS_AT_ONCE", words_at_once)
    query = Query(with_noise(cut(LIBRARY[3], 41, 5), snr_db=-10))
    scan = replace(SKETCH, fewest_exact=5)  # as few as in a large library
    best = scan.nominate(query, index, np.inf).places[0]
    assert best.recording == 3
    assert (best.middle - query.middle) * p.FRAME_S == pytest.approx(41, abs=0.07)


@pytest.mark.parametrize("recording", [min(LIBRARY), max(LIBRARY)])
def test_the_sketch_scan_places_a_clip_that_begins_before_its_track(index, recording):
    query = Query(
        with_noise(np.r_[np.zeros(16_000, "f4"), cut(LIBRARY[recording], 0, 3)], snr_db=0)
    )
    places = SKETCH.nominate(query, index, np.inf).places[:5]  # the music repeats itself
    starts_s = [
        (at.middle - query.middle) * p.FRAME_S for at in places if at.recording == recording
    ]
    assert pytest.approx(-2, abs=0.07) in starts_s


def test_a_scan_past_its_deadline_says_so(index):
    assert scan_chroma(np.ones(40, np.uint32), index, 4, deadline=0) == ([], True)


def test_a_scan_that_cannot_finish_gives_up_early(index, monkeypatch):
    seconds = itertools.count()
    monkeypatch.setattr(scans, "time", SimpleNamespace(monotonic=lambda: next(seconds)))
    monkeypatch.setattr(scans, "WORDS_AT_ONCE", 10)  # hundreds of steps, at a second each
    assert scan_chroma(np.ones(40, np.uint32), index, 4, deadline=100) == ([], True)
    assert next(seconds) < 5
