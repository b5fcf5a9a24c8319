import numpy as np
import pytest

from search.engine.parameters import SAMPLE_RATE
from search.repeats import RULES, find_repeats
from search.repeats.catalogue import MemoryCatalogue
from search.repeats.joining import Joiner
from search.repeats.reading import read
from search.repeats.types import Link, Spot
from search.spans import Span
from tests import audio


def music(seed, seconds):
    return audio.music(seed, seconds, SAMPLE_RATE)


INTRO, ADVERT, STING = music(1, 8), music(2, 10), music(3, 3)


def found(*episodes):
    """Each piece's length, and then its episodes and starts. A number is so much other sound."""
    seeds = iter(range(100, 400))
    recordings = []
    for number, parts in enumerate(episodes):
        sounds = [music(next(seeds), each) if np.isscalar(each) else each for each in parts]
        recordings.append(read(str(number), [audio.with_noise(np.concatenate(sounds), 40, number)]))
    return [
        pytest.approx(
            [piece.duration, *(x for at in piece.occurrences for x in (at.number, at.start))],
            abs=0.2,
        )
        for piece in find_repeats(recordings)
    ]


def test_each_piece_is_listed_once_with_all_its_occurrences():
    assert found(
        [INTRO, 4.01, ADVERT, 4],
        [INTRO, 4, STING, 6.02, STING * 0.3, 4],
        [INTRO, 4, STING, 3, ADVERT],
        [2, INTRO, 5],
    ) == [[8, 0, 0, 1, 0, 2, 0, 3, 2], [3, 1, 12, 1, 21, 2, 12], [10, 0, 12, 2, 18]]


def test_pieces_that_always_go_together_are_one_even_across_a_pause():
    pause = np.zeros(SAMPLE_RATE // 2, np.float32)
    assert found([4, INTRO, ADVERT, 4], [INTRO, ADVERT], [2, INTRO, pause, ADVERT]) == [
        [18, 0, 4, 1, 0, 2, 2]
    ]


def test_a_piece_that_also_occurs_alone_is_its_own():
    assert found([4, STING, ADVERT, 4], [STING, ADVERT, 4], [4, STING, 4]) == [
        [3, 0, 4, 1, 0, 2, 4],
        [10, 0, 7, 1, 3],
    ]


def test_a_piece_may_recur_in_one_file_and_back_to_back():
    assert found([4, STING, 8, STING, 4]) == [[3, 0, 4, 0, 15]]
    assert found([STING, 7, STING, 9, STING, 7, STING]) == [[3, 0, 0, 0, 10, 0, 22, 0, 32]]
    assert found([4, ADVERT, ADVERT, 4], [ADVERT, 4]) == [[10, 0, 4, 0, 14, 1, 0]]


def test_a_theme_made_of_a_loop_is_one_piece():
    theme = np.tile(music(4, 2.5), 6)
    assert found([3, theme, 4], [5.01, theme, 4], [theme, 4]) == [[15, 0, 3, 1, 5, 2, 0]]


def test_a_theme_that_sinks_under_the_talk_ends_there():
    theme = music(5, 16)
    head, tail = np.split(theme, [8 * SAMPLE_RATE])
    episodes = ([head, 0.3 * tail + music(50 + n, 8), 4] for n in range(3))
    assert found(*episodes) == [[8, 0, 0, 1, 0, 2, 0]]


def test_silence_a_hum_and_an_empty_file_are_no_pieces():
    silence = np.zeros(6 * SAMPLE_RATE, np.float32)
    hum = 0.3 * np.sin(np.arange(len(silence), dtype=np.float32) * 0.2)
    assert found([3, silence, 3, hum, 3], [2, hum, 3, silence, 3]) == []
    assert find_repeats([read("empty", [])]) == find_repeats([]) == []


def test_joining_costs_the_same_for_each_further_occurrence():
    def look_ups(episodes):
        catalogue, asked = MemoryCatalogue(), []
        at = catalogue.at
        catalogue.at = lambda spot: asked.append(spot) or at(spot)
        spots = [Spot(number, Span(0, 10 + number % 7 / 100)) for number in range(episodes)]
        links = [Link(*pair, True) for pair in zip(spots[1:], spots, strict=False)]
        Joiner(catalogue, RULES).take(links)
        assert [len(each) for each in catalogue.settled(links, RULES)] == [episodes]
        return len(asked)

    assert look_ups(1000) < 11 * look_ups(100)
