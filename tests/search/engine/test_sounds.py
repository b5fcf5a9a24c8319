"""Libraries of other things than songs: talk, words, stings, signals, and many copies."""

import numpy as np
import pytest

from search.engine.fingerprint import fingerprint
from search.engine.memory import MemoryIndex
from tests.audio import with_noise
from tests.search.engine.sounds import LIBRARY, RATE, cut, find, join, music, silence, speech


def library_of(sounds):
    return MemoryIndex({n: fingerprint([join(sound)]) for n, sound in enumerate(sounds)})


def in_hiss(sound, snr_db=30):
    return with_noise(join(silence(1), sound, silence(1)), snr_db)


def chime(hz, seconds):
    time = np.arange(round(seconds * RATE)) / RATE
    partials = np.sin(2 * np.pi * hz * time) + 0.3 * np.sin(2 * np.pi * 2.4 * hz * time)
    return 0.3 * partials * np.exp(-3 * time)


def beeps(hz, count):
    beep = 0.2 * np.sin(2 * np.pi * hz * np.arange(round(0.3 * RATE)) / RATE)
    return join(*count * [beep, silence(0.3)])


def test_talk_is_found_between_pauses_and_the_same_voice_saying_more_is_not():
    index = library_of(speech(seed, 40) for seed in range(3))
    for start_s in (3, 14, 25):
        (match,) = find(index, in_hiss(cut(speech(1, 40), start_s, 2), 20)).matches
        assert (match.recording, match.offset_s) == (1, pytest.approx(start_s - 1, abs=0.05))
        assert not find(index, cut(speech(9, 40), start_s, 2)).matches


def test_half_a_second_is_found_in_hiss():
    stings = [cut(LIBRARY[number], 30, 0.5) for number in (1, 2, 3, 4)]
    index = library_of(stings)
    for number, sting in enumerate(stings):
        (match,) = find(index, in_hiss(sting)).matches
        assert (match.recording, match.offset_s) == (number, pytest.approx(-1, abs=0.05))


def test_a_doorbell_and_beeps_are_found_in_hiss_and_others_like_them_are_not():
    signals = [join(chime(784, 0.6), chime(622, 1.4)), beeps(1800, 4)]
    index = library_of(signals)
    for number, sound in enumerate(signals):
        for clip, offset_s in ((sound, 0), (in_hiss(sound), -1)):
            (match,) = find(index, clip).matches
            assert (match.recording, match.offset_s) == (number, pytest.approx(offset_s, abs=0.15))
    for other in (join(chime(523, 0.6), chime(698, 1.4)), beeps(2400, 4), beeps(1900, 4)):
        assert not find(index, in_hiss(other)).matches


def test_another_take_of_a_word_is_not_the_same_recording():
    words = range(20, 28)
    index = library_of(speech(word, 0.6) for word in words)
    for number, word in enumerate(words):
        assert find(index, in_hiss(speech(word, 0.6))).matches[0].recording == number
        assert not find(index, in_hiss(speech(word, 0.6, take=1))).matches


def test_a_word_that_may_be_another_take_is_too_plain_to_tell():
    words = range(20, 28)
    index = library_of(speech(word, 0.6) for word in words)
    drowned = (in_hiss(speech(word, 0.6, take), 5) for word in words for take in (1, 2))
    assert "too_plain" in {find(index, clip).reason for clip in drowned}


@pytest.mark.parametrize("copies", [6, 40])
def test_every_copy_is_named(copies):
    song = cut(LIBRARY[1], 0, 12)
    index = library_of(with_noise(song, snr_db=30, seed=seed) for seed in range(copies))
    found = {match.recording: match.offset_s for match in find(index, cut(song, 5, 4)).matches}
    assert found == pytest.approx(dict.fromkeys(range(copies), 5), abs=0.03)


def test_one_note_in_common_is_no_match(index):
    assert not any(find(index, cut(music(seed, 10), 1, 1)).matches for seed in range(200, 212))
