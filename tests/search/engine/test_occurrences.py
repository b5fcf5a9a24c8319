import tracemalloc

import numpy as np
import pytest

from search.engine.fingerprint import fingerprint
from search.engine.memory import MemoryIndex
from search.engine.occurrences import find_occurrences
from search.engine.occurrences.spool import Spool
from search.engine.occurrences.steps import STEP, Occurrence
from search.engine.passes import BY_METHOD
from tests.audio import with_noise
from tests.search.engine.sounds import (
    ADVERT,
    JINGLE,
    LIBRARY,
    RATE,
    SONG_WITH_REPEAT,
    TWIN_OF_5,
    cut,
    faster,
    in_a_hall,
    join,
    music,
    silence,
)

UNKNOWN = music(103)


def occurrences(index, *parts, method="auto"):
    """Rows of recording, start and end in the query, and start in the track."""
    blocks = np.array_split(with_noise(join(*parts), snr_db=20), 7)
    found = find_occurrences(blocks, index, BY_METHOD[method]).matches
    return [(m.recording, m.start_s, m.end_s, m.track_s(m.start_s)) for m in found]


def only(song):
    return MemoryIndex({1: fingerprint([song])})


def near(*rows, within_s=0.8):
    return [pytest.approx(row, abs=within_s) for row in rows]


def test_a_programme_is_listed_in_order_with_its_gaps_empty(index):
    parts = [cut(UNKNOWN, 0, 13), cut(LIBRARY[1], 10, 25), cut(LIBRARY[2], 30, 11), silence(30)]
    parts += [LIBRARY[JINGLE], cut(UNKNOWN, 20, 21), cut(LIBRARY[1], 5, 9)]
    assert occurrences(index, *parts) == near(
        (1, 13, 38, 10), (2, 38, 49, 30), (JINGLE, 79, 81, 0), (1, 102, 111, 5)
    )


@pytest.mark.parametrize(("recording", "seconds"), [(ADVERT, 12), (JINGLE, 2)])
def test_twice_back_to_back_is_two(index, recording, seconds):
    found = occurrences(index, cut(UNKNOWN, 0, 5), *[LIBRARY[recording]] * 2, cut(UNKNOWN, 9, 5))
    starts = (5, 5 + seconds)
    assert found == near(*((recording, start, start + seconds, 0) for start in starts))


@pytest.mark.parametrize("start_s", [0, 31])
def test_a_passage_that_repeats_inside_a_song_is_one(index, start_s):
    found = occurrences(index, cut(LIBRARY[SONG_WITH_REPEAT], start_s, 60))
    assert found == near((SONG_WITH_REPEAT, 0, 59 - start_s, start_s))


def test_of_four_nearly_equal_verses_the_one_played_is_named():
    song = join(*(music(30, 24.01) + music(40 + n, 24.01) / 10 for n in range(4)))
    index = only(song)
    for start_s in (1, 25, 49, 73):
        assert occurrences(index, cut(song, start_s, 22)) == near((1, 0, 22, start_s))


@pytest.mark.parametrize("start_s", [0, 46, 92])
def test_a_song_at_another_speed_is_placed_by_what_follows_its_chorus(start_s):
    song = join(*(join(music(30, 16), music(31, 30) + 0.6 * music(40 + n, 30)) for n in range(3)))
    found = occurrences(only(song), faster(cut(song, start_s, 45), 1.04))
    assert found == near((1, 0, 43.3, start_s))


def test_another_piece_on_the_same_backing_is_not_listed():
    backing = music(50)
    assert occurrences(only(backing + 0.7 * music(51)), backing + music(52)) == []


@pytest.mark.parametrize("gain", [2, 0.7])
def test_a_jingle_over_a_song_is_found_beside_it(index, gain):
    song = cut(LIBRARY[3], 0, 30) / 2
    song[15 * RATE : 17 * RATE] += LIBRARY[JINGLE] * (gain / 2)
    assert occurrences(index, song) == near((3, 0, 30, 0), (JINGLE, 15, 17, 0))


def test_a_song_at_another_speed_is_followed_from_its_start(index):
    found = occurrences(index, cut(UNKNOWN, 0, 17), faster(cut(LIBRARY[4], 5, 53), 1.06))
    assert found == near((4, 17, 67, 5))


def test_twins_are_both_listed(index):
    found = sorted(occurrences(index, cut(LIBRARY[5], 10, 20)))
    assert found == near((5, 0, 20, 10), (TWIN_OF_5, 0, 20, 13))


@pytest.mark.parametrize("method", ["auto", "chroma"])
def test_an_audience_tape_is_split_into_its_songs(index, method):
    found = occurrences(index, in_a_hall(join(LIBRARY[1], LIBRARY[2])), method=method)
    assert found == near((1, 0, 60, 0), (2, 60, 120, 0), within_s=1.5)


def test_silence_is_called_silence(index):
    assert find_occurrences([silence(30)], index, BY_METHOD["auto"]) == ([], "silent", False)


def test_shelved_occurrences_come_back_whole_and_take_no_memory(tmp_path):
    steps = np.zeros(50_000, STEP)
    steps["query_s"] = np.arange(len(steps))
    with (tmp_path / "spool").open("w+b") as file:
        spool = Spool(file)
        assert spool.occurrences() == []
        tracemalloc.start()
        spool.put(Occurrence(n, steps[n : 2 * n].copy(), steps[n:].copy()) for n in range(3))
        back = spool.occurrences()
        held, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert held < steps.nbytes / 10 and [each.match for each in back] == [0, 1, 2]
    for n, heard, laid in back:
        assert np.array_equal(heard, steps[n : 2 * n]) and np.array_equal(laid, steps[n:])


def test_memory_does_not_grow_with_the_query(index, monkeypatch):
    monkeypatch.setattr("search.engine.occurrences.scan.HELD_WINDOWS", 10)

    def most_bytes(minutes):
        tracemalloc.start()
        find_occurrences((LIBRARY[1 + n % 2] for n in range(minutes)), index, BY_METHOD["auto"])
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    # Three minutes hold both kinds of join, where the most is needed.
    assert most_bytes(7) < most_bytes(3) + LIBRARY[1].nbytes
