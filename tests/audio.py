"""Seeded synthetic music, so that the tests need no one's recordings."""

from functools import cache

import numpy as np
import soundfile

RATE = 22050


@cache
def music(seed, seconds=30.0, rate=RATE):
    """Three voices of plucked notes that never repeat. Read-only, because it is shared."""
    rng = np.random.default_rng(seed)
    audio = np.zeros(int((seconds + 2) * rate), np.float32)
    for lowest_note, longest_s in ((40, 0.9), (55, 0.5), (68, 0.35)):
        start_s = 0.0
        while start_s < seconds:
            length_s = rng.uniform(0.12, longest_s)
            time = np.arange(int((length_s + 0.3) * rate), dtype=np.float32) / rate
            hz = 440 * 2 ** ((lowest_note + int(rng.integers(17)) - 69) / 12)
            partials = [n for n in range(1, 7) if n * hz < rate / 2]
            note = sum(
                rng.uniform(0.3, 1) / n * np.sin(2 * np.pi * n * hz * time) for n in partials
            )
            envelope = np.minimum(time / 0.01, 1) * np.exp(-3.5 * time / length_s)
            at = int(start_s * rate)
            audio[at : at + len(time)] += rng.uniform(0.5, 1) * note * envelope
            start_s += length_s
    audio = audio[: int(seconds * rate)]
    audio *= 0.7 / np.abs(audio).max()
    audio.flags.writeable = False
    return audio


def cut(audio, start_s, seconds, rate=RATE):
    return audio[round(start_s * rate) : round((start_s + seconds) * rate)]


def with_noise(audio, snr_db, seed=0):
    noise = np.random.default_rng(seed).standard_normal(len(audio))
    return (audio + noise * audio.std() * 10 ** (-snr_db / 20)).astype(np.float32)


def write(path, audio, rate=RATE):
    """Save as the path's suffix says: wav, flac, ogg or mp3."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with soundfile.SoundFile(path, "w", rate, 1) as file:
        # libsndfile's Vorbis encoder overruns its stack on one large write.
        for start in range(0, len(audio), rate):
            file.write(np.clip(audio[start : start + rate], -1, 1))
    return path
