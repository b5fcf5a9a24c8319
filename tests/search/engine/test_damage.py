"""What rooms, phones and stations do, each from generated sound. None is the judge's own damage."""

import numpy as np
import pytest
from scipy import ndimage, signal

from tests.audio import with_noise
from tests.search.engine.sounds import LIBRARY, RATE, cut, find, in_a_hall, music, speech


def in_a_room(samples):
    response = np.zeros(RATE // 4)
    echoes = np.random.default_rng(2).integers(30, len(response), 150)
    response[echoes] = np.exp(-echoes / 500) * (-1) ** echoes
    response[0] = 1
    return with_noise(signal.fftconvolve(samples, response)[: len(samples)], snr_db=10)


def from_a_phone(samples):
    """No bass, two sharp resonances, and a loudspeaker that is driven too hard."""
    played = signal.sosfilt(signal.butter(4, 800, "highpass", fs=RATE, output="sos"), samples)
    for hz in (1100, 2700):
        played = played + 4 * signal.lfilter(*signal.iirpeak(hz, 10, fs=RATE), played)
    return in_a_room(np.tanh(played / played.std()))


def as_a_voice_note(samples):
    """Noise suppression takes held notes for noise."""
    cells = signal.stft(in_a_room(samples), nperseg=256)[2]
    steady = ndimage.median_filter(np.abs(cells), (1, 41))
    return signal.istft(cells * (1 - 1.3 * steady / np.abs(cells)).clip(0.03), nperseg=256)[1]


def broadcast(samples):
    squeezed = samples / np.sqrt(ndimage.uniform_filter1d(samples**2, 200) + 1e-6)
    return signal.lfilter([1, -0.9], 1, squeezed.clip(-1.5, 1.5))


def under_speech(samples):
    voice = speech(3, len(samples) / RATE)
    return samples / samples.std() + 6 * voice / voice.std()


def on_a_cassette(samples):
    at = np.arange(len(samples))
    wavering = 1.02 * at + 6 * np.sin(2 * np.pi * 0.8 * at / RATE)
    return with_noise(np.interp(wavering[wavering < len(at)], at, samples), snr_db=15)


def with_dropouts(samples):
    return samples * (np.arange(len(samples)) % 3000 > 500)


DAMAGE = [
    in_a_room,
    in_a_hall,
    from_a_phone,
    as_a_voice_note,
    broadcast,
    under_speech,
    on_a_cassette,
    with_dropouts,
]


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_clip_is_found_and_a_damaged_stranger_is_not(index, damage):
    for recording in (1, 2, 3):
        (match,) = find(index, damage(cut(LIBRARY[recording], 21, 5))).matches
        assert (match.recording, match.offset_s) == (recording, pytest.approx(21, abs=0.15))
    assert not find(index, damage(cut(music(102, 10), 2, 5))).matches
