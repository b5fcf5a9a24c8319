"""What every index answers alike: memory, and SQLite or PostgreSQL, whichever is configured."""

from collections import Counter

import numpy as np
import pytest

from search import index
from search.engine.memory import MemoryIndex
from search.index import segments
from tests.search.index import made_up
from tests.search.index.made_up import ALL_HASHES, expected, fingerprint, found


@pytest.fixture(params=["memory", "database", "merged database"])
def build(request):
    def build(*prints):
        if request.param == "memory":
            by_id = dict(enumerate(prints, 1))
            return MemoryIndex(by_id), by_id
        request.getfixturevalue("db")
        by_id = made_up.add(*prints)
        if request.param == "merged database":
            index.maintain()
        return index.reader(None), by_id

    return build


pytestmark = pytest.mark.django_db


def test_everything_stored_comes_back(build):
    reader, prints = build(fingerprint(1), fingerprint(2, 100), fingerprint(3, 1))
    made_up.assert_holds(reader, prints)
    assert reader.seconds() == pytest.approx(131)


@pytest.mark.parametrize("count", [0, 1, 40, 3000, 200_000])
def test_only_the_hashes_asked_for_are_found(build, count):
    reader, prints = build(fingerprint(1), fingerprint(2))
    random = np.random.default_rng(count)
    absent = (random.integers(0, 2**32, count) >> random.choice([0, 8], count)).astype("u4")
    hashes = np.union1d(random.permutation(ALL_HASHES)[:count], absent)
    assert found(reader, hashes) == expected(prints, hashes)


@pytest.mark.parametrize("budget", [0, 500, 4000, 7199, 7200])
def test_a_budget_leaves_out_the_commonest_hashes(build, budget):
    reader, prints = build(fingerprint(1), fingerprint(2), fingerprint(3))
    everything = expected(prints)
    asked = made_up.as_asked(np.array([value for value, _, _ in everything])).tolist()
    counts = Counter(asked)
    kept, spent = set(), 0
    for value in sorted(counts, key=lambda value: (counts[value], value)):
        if (spent := spent + counts[value]) <= budget:
            kept.add(value)
    assert found(reader, budget=budget) == [
        row for row, value in zip(everything, asked, strict=True) if value in kept
    ]
    assert not reader.lookup(ALL_HASHES, budget).cut_short


def test_reading_the_database_stops_at_the_deadline_with_what_it_has(monkeypatch):
    monkeypatch.setattr(segments, "READ_ROWS", 2)
    everything = expected(made_up.add(fingerprint(1), fingerprint(2)))
    late = index.reader(None).lookup(ALL_HASHES, 10**6, deadline=0)
    assert set() < set(made_up.as_rows(late, ALL_HASHES)) < set(everything)
    assert late.cut_short


def test_peak_windows_include_their_ends_and_stay_within_their_recording(build):
    reader, prints = build(fingerprint(1), fingerprint(2), fingerprint(3))
    middle = sorted(prints)[1]
    peaks = prints[middle].peaks
    ticks = peaks["tick"].astype(np.int64)
    windows = [(ticks[5], ticks[300]), (-9000, 40), (7000, 10**6), (-50, -1), (10**5, 10**6)]
    windows += [(1023, 1024), (ticks[9], ticks[9]), (500, 100)]
    answers = reader.peaks(np.full(len(windows), middle), *np.array(windows).T)
    for (first, last), answer in zip(windows, answers, strict=True):
        assert answer.tolist() == peaks[(ticks >= first) & (ticks <= last)].tolist()


def test_an_empty_index_and_an_empty_recording_answer_nothing(build):
    for prints in ([], [fingerprint(1, 0)]):
        reader, _ = build(*prints)
        assert found(reader) == []
        assert made_up.chroma_of(reader) == {}
        assert reader.seconds() == 0
        assert reader.peaks(*np.empty((3, 0), np.int64)) == []
