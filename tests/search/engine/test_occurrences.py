import tracemalloc

import numpy as np
import pytest

from search.engine import tape
from search.engine.occurrences import find_occurrences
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


def test_a_jingle_over_a_song_is_found_beside_it(index):
    song = cut(LIBRARY[3], 0, 30) / 2
    song[15 * RATE : 17 * RATE] += LIBRARY[JINGLE]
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


def test_memory_does_not_grow_with_the_query(index, monkeypatch):
    monkeypatch.setattr(tape, "HELD_WINDOWS", 10)

    def most_bytes(minutes):
        tracemalloc.start()
        find_occurrences((LIBRARY[1 + n % 2] for n in range(minutes)), index, BY_METHOD["auto"])
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert most_bytes(6) < most_bytes(2) + LIBRARY[1].nbytes
