"""A small library at the engine's rate, and things to do to it."""

import numpy as np
import soxr
from scipy import signal

from search.engine.clips import search_clip
from search.engine.fingerprint import fingerprint
from search.engine.memory import MemoryIndex
from search.engine.occurrences import find_occurrences
from search.engine.parameters import SAMPLE_RATE as RATE
from search.engine.passes import BY_METHOD
from tests import audio


def music(seed, seconds=60):
    return audio.music(seed, seconds, RATE)


def cut(samples, start_s, seconds):
    return audio.cut(samples, start_s, seconds, RATE)


def join(*parts):
    return np.concatenate(parts).astype(np.float32)


def silence(seconds):
    return np.zeros(round(seconds * RATE), np.float32)


def faster(samples, speed):
    return soxr.resample(samples, RATE * speed, RATE)


def warped(samples, tempo, pitch):
    """By a phase vocoder, as a DJ's key lock would."""
    stft = signal.ShortTimeFFT(np.hanning(512), 64, RATE)
    spectra = stft.stft(faster(samples, pitch))
    taken = np.arange(0, spectra.shape[1] - 1, tempo / pitch).astype(int)
    advance = np.angle(spectra[:, taken + 1] * spectra[:, taken].conj())
    phase = np.angle(spectra[:, :1]) + advance.cumsum(axis=1) - advance
    return stft.istft(np.abs(spectra[:, taken]) * np.exp(1j * phase)).astype(np.float32)


def speech(seed, seconds, take=0):
    """Syllables of one voice. Another take has the same vowels, and another tune."""
    words, manner = np.random.default_rng(seed), np.random.default_rng([seed, take])
    syllables = []
    while sum(map(len, syllables)) < seconds * RATE:
        along = np.linspace(0, 1, round(words.uniform(0.15, 0.35) * RATE))
        tune = words.uniform(100, 160, 3) * manner.uniform(0.94, 1.06, 3)
        cycles = np.cumsum(np.interp(along, (0, 0.5, 1), tune)) / RATE
        sound = np.diff(cycles.astype(int), prepend=0) + 0.01 * manner.standard_normal(len(along))
        for low, high in ((300, 800), (900, 2200), (2300, 3200)):
            sound = sound + 8 * signal.lfilter(
                *signal.iirpeak(words.uniform(low, high), 7, RATE), sound
            )
        syllables += [
            0.1 * sound / sound.std() * np.sin(np.pi * along),
            silence(words.uniform(0, 0.08)),
        ]
    return cut(join(*syllables), 0, seconds)


def in_a_hall(samples):
    seconds = np.arange(2 * RATE) / RATE
    response = np.random.default_rng(1).standard_normal(len(seconds)) * 10 ** (-1.5 * seconds)
    return signal.fftconvolve(samples, response / 50)[: len(samples)].astype(np.float32)


def find(index, samples, method="auto"):
    return search_clip([samples.astype(np.float32)], index, BY_METHOD[method])


def index_of(*tracks):
    return MemoryIndex({n: fingerprint([join(track)]) for n, track in enumerate(tracks)})


def occurrences_in(index, *parts):
    heard = audio.with_noise(join(*parts), snr_db=20)
    return find_occurrences([heard], index, BY_METHOD["auto"]).matches


VERSE, CHORUS = music(20, 16), music(21, 14)
ADVERT, JINGLE, SONG_WITH_REPEAT, TWIN_OF_5 = 6, 7, 8, 9
LIBRARY = {number: music(number) for number in range(1, 6)} | {
    ADVERT: music(6, 12),
    JINGLE: music(7, 2),
    SONG_WITH_REPEAT: join(CHORUS, VERSE, CHORUS, music(22, 15)),
    TWIN_OF_5: audio.with_noise(join(silence(3.01), music(5)), snr_db=25, seed=99),
}
