"""Effects that only their waveform shows."""

import numpy as np
import pytest

from search.engine.fingerprint import fingerprint
from search.engine.memory import MemoryIndex, from_samples
from search.engine.occurrences import find_occurrences
from search.engine.passes import AUTO
from tests.search.engine.sounds import RATE, cut, join, music, silence, speech

BED = join(speech(3, 14) + music(90, 14) / 2)


def whoosh(seed):
    noise = np.random.default_rng(seed).standard_normal(RATE)
    return join(noise * np.hanning(RATE) * BED.std())


def over(bed, sound, *starts_s):
    return join(bed + sum(cut(join(silence(s), sound, silence(14)), 0, 14) for s in starts_s))


def listed(tracks, samples, with_audio=True):
    audio = {n: from_samples(track) for n, track in enumerate(tracks) if with_audio}
    index = MemoryIndex({n: fingerprint([track]) for n, track in enumerate(tracks)}, audio)
    return [(m.recording, m.start_s) for m in find_occurrences([samples], index, AUTO).matches]


def test_an_effect_under_talk_and_music_is_found_at_each_play():
    effects, starts_s = [whoosh(1), whoosh(2)], (0.2, 3.6, 5, 12.9)
    film = over(BED, effects[1] / 30, *starts_s)
    assert listed(effects, film) == [pytest.approx((1, at_s), abs=0.03) for at_s in starts_s]
    assert listed(effects, film, with_audio=False) == []


def test_a_sound_that_shares_only_its_start_is_not_listed():
    other = join(cut(whoosh(1), 0, 0.5), cut(whoosh(2), 0.5, 0.5))
    assert listed([whoosh(1)], over(BED, other / 20, 5)) == []


def test_a_sound_within_a_listed_track_is_not_listed_again():
    song = over(BED, whoosh(1) / 20, 5)
    assert [recording for recording, _ in listed([song, whoosh(1)], song)] == [0]
