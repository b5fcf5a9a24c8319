"""Random damage to audio at the engine's rate, wider in kind than the yardstick's twelve."""

import io
import subprocess

import numpy as np
import soundfile
import soxr
from scipy import signal

RATE = 8000
HEARD = signal.butter(2, 100, "highpass", fs=RATE, output="sos")


def rms(audio):
    return float(np.sqrt(np.mean(np.square(audio)))) + 1e-9


def mix(audio, noise, snr_db):
    gain = rms(signal.sosfilt(HEARD, audio)) / rms(signal.sosfilt(HEARD, noise))
    return audio + noise * gain * 10 ** (-snr_db / 20)


def excerpt(rng, audio, size):
    start = rng.integers(max(len(audio) - size, 1))
    return np.resize(audio[start : start + size], size).astype(np.float32)


def coloured_noise(rng, size, slope):
    """Slope 0 is white, 1 pink and 2 brown."""
    padded = 1 << size.bit_length()
    hz = np.fft.rfftfreq(padded, 1 / RATE).clip(50)
    return np.fft.irfft(np.fft.rfft(rng.standard_normal(padded)) / hz ** (slope / 2))[:size]


def talk(rng, voices, count, size):
    """`count` people at once. Slowed down, a voice gets lower."""
    slower = rng.choice([1, rng.uniform(1, 1.7)])
    voice = voices[rng.integers(len(voices))]
    crowd = sum(excerpt(rng, voice, size) for _ in range(count))
    return np.resize(soxr.resample(crowd, RATE, RATE * slower, "QQ"), size)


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


def not_music(rng, voices, size):
    kinds = [applause, hum, clicks, lambda *_: talk(rng, voices, rng.choice([1, 6]), size)]
    return kinds[rng.integers(len(kinds))](rng, size)


def warp(audio, tempo, pitch):
    if tempo == pitch:
        return audio if tempo == 1 else soxr.resample(audio, RATE * tempo, RATE, "LQ")
    raw = ["-f", "f32le", "-ac", "1", "-ar", str(RATE)]
    effect = f"aresample=22050,rubberband=tempo={tempo}:pitch={pitch}"
    command = ["ffmpeg", "-v", "error", *raw, "-i", "-", "-af", effect, *raw, "-"]
    done = subprocess.run(command, input=audio.astype("<f4").tobytes(), capture_output=True)
    return np.frombuffer(done.stdout, "<f4")


def wow(rng, audio):
    """The slow wavering of a worn tape."""
    time = np.arange(len(audio))
    per_sample = 2 * np.pi * rng.uniform(0.05, 1) / RATE
    swing = rng.uniform(0.001, 0.008) / per_sample * np.sin(per_sample * time + rng.uniform(0, 7))
    return np.interp(2 * (time + swing), np.arange(2 * len(audio)), soxr.resample(audio, 1, 2))


def reverb(rng, audio, rt60_s, direct_db):
    seconds = np.arange(int(rt60_s * RATE)) / RATE
    response = rng.standard_normal(len(seconds)) * 10 ** (-3 * seconds / rt60_s)
    response[0] = np.linalg.norm(response) * 10 ** (direct_db / 20)
    return signal.fftconvolve(audio, response)[: len(audio)]


def telephone(audio):
    file = io.BytesIO()
    soundfile.write(file, 0.7 * audio / np.abs(audio).max(), RATE, "GSM610", format="WAV")
    file.seek(0)
    return soundfile.read(file)[0][: len(audio)]


def degrade(rng, audio, voices, other_music):
    """A room, a noise, a microphone and a codec, each by chance. Long clips fare worst."""
    size = len(audio)
    hardship_db = 4 * np.log(size / RATE / 5)
    if rng.random() < (0.6 if size > 12 * RATE else 0.25):
        audio = reverb(rng, audio, rng.uniform(0.3, 2.4), rng.uniform(-12, 6))
    noises = [
        (0.22, 0, None),
        (0.28, -8, lambda: coloured_noise(rng, size, rng.choice([1, rng.uniform(0, 2)]))),
        (0.22, -5, lambda: talk(rng, voices, rng.integers(3, 13), size)),
        (0.15, -16, lambda: talk(rng, voices, 1, size)),
        (0.07, -5, lambda: excerpt(rng, other_music, size)[::-1]),
        (0.06, -10, lambda: not_music(rng, voices, size)),
    ]
    _, worst_db, noise = noises[rng.choice(len(noises), p=[share for share, *_ in noises])]
    if noise:
        audio = mix(audio, noise(), worst_db - hardship_db + 22 * rng.random() ** 2)
    if rng.random() < 0.35:
        band = [rng.uniform(100, 500), rng.uniform(2000, 3950)]
        audio = signal.sosfilt(signal.butter(2, band, "bandpass", fs=RATE, output="sos"), audio)
    if rng.random() < 0.08:
        audio = np.clip(audio / rms(audio), -(limit := rng.uniform(0.2, 2)), limit)
    if rng.random() < 0.12:
        audio = telephone(audio)
    return (0.1 * audio / rms(audio)).astype(np.float32)
