"""Recordings of one made-up event, each with the event's time at its samples."""

import io

import numpy as np
import soundfile
from scipy import signal

from search.align import Recording
from tests import audio
from tests.audio import RATE

EVENT_S = 60


def event():
    return audio.music(810, EVENT_S)


def stranger(seconds):
    return audio.music(811, seconds)


def recording(name, *parts, rate=RATE):
    data = io.BytesIO()
    soundfile.write(data, np.concatenate(parts), rate, "FLOAT", format="WAV")
    return Recording(name, data)


def part(start_s, end_s):
    return audio.cut(event(), start_s, end_s - start_s)


def in_a_room(sound, seed, snr_db=10):
    """The reflections together are as loud as the direct sound."""
    seconds = np.arange(RATE // 2) / RATE
    response = np.random.default_rng(seed).standard_normal(len(seconds)) * 10 ** (-6 * seconds)
    response[seconds < 0.004] = 0
    response[0] = np.linalg.norm(response)
    heard = signal.fftconvolve(sound, response / response[0])[: len(sound)]
    return audio.with_noise(heard / 2, snr_db, seed)


def played(sound, event_s, seconds):
    """`event_s` takes the file's time to the event's."""
    places = 4 * RATE * event_s(np.arange(round(seconds * RATE)) / RATE)
    fine = signal.resample_poly(sound, 4, 1)
    return np.interp(places, np.arange(len(fine)), fine)


def worst_error_s(stretch, event_s):
    own, theirs = np.array(stretch.points).T
    times_s = np.linspace(own[0] + 1, own[-1] - 1, 200)
    return np.abs(np.interp(times_s, own, theirs) - event_s(times_s)).max()
