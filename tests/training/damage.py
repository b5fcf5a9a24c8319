"""Random damage to audio at the engine's rate, in named kinds so that each can be left out.

Nothing here is measured: the rooms, devices and noises of the reported sets stay unseen.
"""

import io
import subprocess

import numpy as np
import soundfile
import soxr
from scipy import ndimage, signal

RATE = 8000
HEARD = signal.butter(2, 100, "highpass", fs=RATE, output="sos")
KINDS = ("room", "colour", "noise", "voices", "distortion", "dynamics", "suppression", "codec")


def rms(audio):
    return float(np.sqrt(np.mean(np.square(audio)))) + 1e-9


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def one_of(rng, things):
    return things[rng.integers(len(things))]


def mix(audio, noise, snr_db):
    gain = rms(signal.sosfilt(HEARD, audio)) / rms(signal.sosfilt(HEARD, noise))
    return audio + noise * gain * 10 ** (-snr_db / 20)


def excerpt(rng, audio, size):
    start = rng.integers(max(len(audio) - size, 1))
    return np.resize(audio[start : start + size], size).astype(np.float32)


def wander(rng, size, knots):
    """A smooth random curve of spread about 1."""
    return np.interp(np.linspace(0, knots, size), np.arange(knots + 1), rng.normal(size=knots + 1))


def filtered(audio, gain_db):
    """`gain_db` maps hertz to decibels."""
    padded = 1 << (len(audio) + 512).bit_length()
    hz = np.fft.rfftfreq(padded, 1 / RATE).clip(30)
    return np.fft.irfft(np.fft.rfft(audio, padded) * 10 ** (gain_db(hz) / 20))[: len(audio)]


def coloured_noise(rng, size):
    slope = rng.choice([0, 1, rng.uniform(0, 2.5)])  # 0 is white, 1 pink and 2 brown
    return filtered(rng.standard_normal(size), lambda hz: -10 * slope * np.log10(hz))


def talk(rng, material, count, size):
    return sum(excerpt(rng, material.borrow(rng, material.voices), size) for _ in range(count))


def applause(rng, size):
    claps = (rng.random(size) < rng.uniform(3, 300) / RATE) * rng.random(size)
    clap = rng.standard_normal(200) * np.exp(-np.arange(200) / 30)
    return signal.fftconvolve(claps, clap, "same") + 1e-4 * rng.standard_normal(size)


def hum(rng, size):
    """A steady tone, or mains hum with its overtones."""
    hz = rng.choice([50, 60, 440 * 2 ** (rng.integers(-24, 24) / 12)])
    overtones = np.arange(1, min(rng.choice([2, 6, 30]), int(RATE / 2 / hz)))
    waves = np.sin(2 * np.pi * hz / RATE * overtones[:, None] * np.arange(size))
    return (1 / overtones) @ waves + 10 ** rng.uniform(-5, -1) * rng.standard_normal(size)


def clicks(rng, size):
    return (np.arange(size) % int(RATE * 60 / rng.integers(60, 480)) == 9) + 1e-5 * rng.random(size)


def not_music(rng, size):
    return one_of(rng, [applause, hum, clicks, coloured_noise])(rng, size)


def warp(audio, tempo, pitch):
    if tempo == pitch:
        return audio if tempo == 1 else soxr.resample(audio, RATE * tempo, RATE, "MQ")
    raw = ["-f", "f32le", "-ac", "1", "-ar", str(RATE)]
    effect = f"aresample=22050,rubberband=tempo={tempo}:pitch={pitch}"
    command = ["ffmpeg", "-v", "error", *raw, "-i", "-", "-af", effect, *raw, "-"]
    done = subprocess.run(command, input=audio.astype("<f4").tobytes(), capture_output=True)
    return np.frombuffer(done.stdout, "<f4")


def at_speeds(audio, speeds):
    """Play each sample at a speed of its own."""
    places = np.cumsum(speeds) - np.sum(speeds[: len(speeds) // 2] - 1)
    return np.interp(4 * places, np.arange(4 * len(audio)), soxr.resample(audio, 1, 4))


def wow(rng, audio):
    """The wavering of a worn tape."""
    phase = 2 * np.pi * log_uniform(rng, 0.1, 6) / RATE * np.arange(len(audio)) + rng.uniform(0, 7)
    return at_speeds(audio, 1 + log_uniform(rng, 0.001, 0.008) * np.sin(phase))


def room(rng, audio, longest_s, shortest_s=0.15):
    """Early reflections, then a tail that dies sooner in the treble."""
    rt60_s = log_uniform(rng, shortest_s, longest_s)
    seconds = np.arange(int(rt60_s * RATE)) / RATE
    bass = signal.lfilter([0.3], [1, -0.7], rng.standard_normal(len(seconds)))
    treble = rng.standard_normal(len(seconds)) * 10 ** (-rng.uniform(0, 3) * seconds / rt60_s)
    response = (rng.uniform(0, 3) * bass + treble) * 10 ** (-3 * seconds / rt60_s)
    response *= np.minimum(seconds / rng.uniform(0.001, 0.08 * rt60_s), 1)
    response /= np.linalg.norm(response)
    response[rng.integers(4, 400, 6)] += rng.normal(0, rng.uniform(0, 0.4), 6)
    response[0] = 10 ** (rng.uniform(-18, 8) / 20)
    return signal.fftconvolve(audio, response)[: len(audio)]


def colour(rng, audio, lowest_hz=60):
    """A loudspeaker or a microphone: steep ends, a tilt, resonances and notches."""
    low_hz, high_hz = log_uniform(rng, lowest_hz, 1600), log_uniform(rng, 1200, 12000)
    low_order, high_order = rng.integers(1, 7, 2)
    bumps = [
        (log_uniform(rng, 100, 3800), log_uniform(rng, 0.04, 0.8), rng.normal(0, 9))
        for _ in range(rng.integers(7))
    ]
    tilt = rng.normal(1, 5)

    def gain_db(hz):
        ends = (1 + (low_hz / hz) ** (2 * low_order)) * (1 + (hz / high_hz) ** (2 * high_order))
        resonances = sum(db / (1 + (np.log2(hz / at) / width) ** 2) for at, width, db in bumps)
        return resonances + tilt * np.log2(hz / 600) - 10 * np.log10(ends)

    return filtered(audio, gain_db)


def treble_lift(rng):
    db_per_octave = rng.uniform(0, 9)
    return lambda hz: db_per_octave * np.log2(hz / 600)


def distortion(rng, audio):
    driven = audio / rms(audio) * log_uniform(rng, 0.3, 4)
    return driven.clip(-1, 1) if rng.random() < 0.4 else np.tanh(driven + rng.uniform(0, 0.6))


def dynamics(rng, audio):
    """A compressor, a gate, a moving hand or lost packets."""
    power = ndimage.uniform_filter1d(audio**2, int(log_uniform(rng, 0.005, 0.5) * RATE))
    loudness = np.sqrt(power.clip(0)) / rms(audio)
    packets = rng.random(len(audio) // (packet := rng.integers(160, 1200)) + 1)
    gains = (
        loudness.clip(0.05) ** -rng.uniform(0.4, 1),
        (loudness / rng.uniform(0.5, 1.2)).clip(0.1, 1) ** 2,
        10 ** (wander(rng, len(audio), 1 + len(audio) // 4000) * rng.uniform(0.1, 0.5)),
        (packets > rng.uniform(0.02, 0.2)).repeat(packet)[: len(audio)].clip(0.003, 1),
    )
    return audio * one_of(rng, gains)


def suppression(rng, audio):
    """What stays steady is taken for noise, held notes too."""
    window = rng.choice([64, 128, 256, 512])
    cells = signal.stft(audio, nperseg=window)[2]
    power = np.abs(cells) ** 2 + 1e-20
    if rng.random() < 0.5:
        steady = np.quantile(power, rng.uniform(0.2, 0.7), axis=1, keepdims=True)
    else:
        keep = np.exp(-window / 2 / RATE / log_uniform(rng, 0.15, 2))
        steady = np.exp(signal.lfilter([1 - keep], [1, -keep], np.log(power / power.mean())))
        steady *= power.mean()
    gain = (1 - rng.uniform(1, 4) * steady / power).clip(log_uniform(rng, 0.003, 0.2))
    return signal.istft(cells * gain ** rng.uniform(0.5, 1), nperseg=window)[1][: len(audio)]


def codec(rng, audio):
    container, subtype = one_of(rng, [("WAV", "GSM610"), ("OGG", "OPUS"), ("MP3", None)])
    level = None if container == "WAV" else rng.uniform(0.9, 0.99)
    file, samples = io.BytesIO(), 0.7 * audio / np.abs(audio).max()
    soundfile.write(file, samples, RATE, subtype, format=container, compression_level=level)
    file.seek(0)
    return np.resize(soundfile.read(file)[0], len(audio))


def noise(rng, material, size):
    def ambience(rng, size):
        effects = (material.borrow(rng, material.effects) for _ in range(rng.integers(1, 4)))
        return sum(np.roll(excerpt(rng, each, size), rng.integers(size)) for each in effects)

    def other_music(rng, size):
        return excerpt(rng, one_of(rng, material.music), size)[::-1]

    kinds = [coloured_noise, coloured_noise, coloured_noise, ambience, ambience, other_music]
    return one_of(rng, [*kinds, not_music])(rng, size)


def crowd(rng, audio, material):
    """One seat in a hall: reverberation, a din, some near voices, and an overloaded microphone."""
    audio = room(rng, audio, longest_s=4, shortest_s=0.5)
    size = len(audio)
    audio = mix(audio, noise(rng, material, size), rng.uniform(0, 18))
    for count in rng.choice([1, 1, 1, 8], rng.integers(4)):
        audio = mix(audio, talk(rng, material, count, size), rng.uniform(0, 15))
    audio = filtered(audio, lambda hz: 4 * np.interp(np.log(hz), range(4, 10), rng.normal(size=6)))
    return np.tanh(audio / rms(audio) * log_uniform(rng, 0.1, 1.5))


def unsteady(rng, audio):
    """Two clocks never quite agree, and a hand that holds a microphone moves."""
    hand = wander(rng, len(audio), 1 + len(audio) // RATE) * log_uniform(rng, 1e-5, 1e-3)
    return at_speeds(audio, 1 + rng.normal(0, 6e-5) + hand * (rng.random() < 0.5))


def damage(rng, audio, material, mix_name):
    """The audio after some kinds of damage, and their names. Long clips fare worst."""
    if mix_name == "tapes" and rng.random() < 0.7:
        audio = crowd(rng, audio, material)
        return (0.1 * audio / rms(audio)).astype(np.float32), {"room", "noise", "distortion"}
    if mix_name == "hiss":
        audio = mix(audio, coloured_noise(rng, len(audio)), rng.uniform(5, 45))
        return (0.1 * audio / rms(audio)).astype(np.float32), {"noise"}
    size, kinds, hard = len(audio), set(), mix_name == "hard"
    hardship_db = 4 * np.log(size / RATE / 5) + 3 * hard
    chance = rng.choice([0.1, 0.6, 1, 1.3], p=[0.08, 0.25, 0.42, 0.25]) + 0.2 * hard
    chance *= 1 if mix_name in ("usual", "hard", "loudspeakers") else 0.5

    def happens(kind, share):
        if is_chosen := rng.random() < chance * share:
            kinds.add(kind)
        return is_chosen

    if mix_name == "loudspeakers":
        kinds |= {"colour", "distortion", "room"}
        played = filtered(colour(rng, audio, lowest_hz=400), treble_lift(rng))
        audio = room(rng, distortion(rng, played), longest_s=1.5)
        chance *= 0.6
    elif happens("colour", 0.45):
        audio = colour(rng, audio)
    if happens("distortion", 0.25):
        audio = distortion(rng, audio)
    if happens("room", 0.55):
        audio = room(rng, audio, longest_s=min(0.6 * size / RATE, 5) + 0.2)
    if happens("noise", 0.6):
        snr_db = -7 - hardship_db + 35 * rng.random() ** 2
        audio = mix(audio, noise(rng, material, size), snr_db)
    if happens("voices", 0.33):
        count, worst_db = (1, -20) if rng.random() < 0.45 else (rng.integers(3, 13), -4)
        snr_db = worst_db - hardship_db + 25 * rng.random() ** 1.5
        audio = mix(audio, talk(rng, material, count, size), snr_db)
    if happens("colour", 0.25):
        audio = colour(rng, audio)
    if kinds:  # a microphone's own hiss, which lies in the bands that were filtered out too
        audio = audio + rng.standard_normal(size) * rms(audio) * 10 ** rng.uniform(-4, -1.5)
    for kind, share in ((suppression, 0.2), (dynamics, 0.2), (distortion, 0.05), (codec, 0.2)):
        if happens(kind.__name__, share):
            audio = kind(rng, audio)
    return (0.1 * audio / rms(audio)).astype(np.float32), kinds
