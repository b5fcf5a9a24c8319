"""Generated stand-ins for the folders of real audio that the benchmarks take."""

import json

import numpy as np

from tests import audio

TRACKS, TRACK_S = 9, 96  # the least that `tapes` takes
OUTSIDERS, OUTSIDER_S = 8, 62  # `mixes` makes jingles of seven
VOICES, VOICE_S = 10, 62


def corpus(folder):
    """As `corpus` builds."""
    for number in range(TRACKS):
        audio.write(folder / f"library/track-{number}.wav", audio.music(number, TRACK_S))
    for number in range(OUTSIDERS):
        audio.write(folder / f"outsiders/other-{number}.wav", audio.music(100 + number, OUTSIDER_S))
    audio.write(folder / "speech/talk.wav", murmur(0, 2 * VOICE_S))
    return folder


def sounds(folder):
    """As `field` takes."""
    for name, decay_s in {
        "rooms/room": 0.03,
        "halls/hall": 0.1,
        "devices/speaker": 0.001,
        "devices/microphone": 0.001,
    }.items():
        time_s = np.arange(audio.RATE // 2) / audio.RATE
        response = 0.02 * noise(0, 0.5) * np.exp(-time_s / decay_s)
        response[0] = 0.9
        audio.write(folder / f"{name}.flac", response)
    for number in range(2):
        audio.write(folder / f"noise/{number}.wav", 0.1 * noise(number, 10))
    for number in range(VOICES):
        audio.write(folder / f"voices/{number}.wav", murmur(10 + number, VOICE_S))
    return folder


def takes(folder):
    """As `rerecorded` takes."""
    lines = []
    for number in range(2):
        name, music = f"{number}.wav", audio.music(number, 20)
        audio.write(folder / "tracks" / name, music)
        audio.write(folder / "takes" / name, audio.with_noise(audio.cut(music, 4, 10), 20))
        lines.append(json.dumps({"take": name, "filename": name, "offset": 4}))
    (folder / "takes.jsonl").write_text("\n".join(lines))
    return folder


def noise(seed, seconds):
    return np.random.default_rng(seed).standard_normal(round(seconds * audio.RATE))


def murmur(seed, seconds):
    """Noise that swells four times a second, in place of speech."""
    hiss = noise(seed, seconds)
    return 0.1 * hiss * np.sin(4 * np.pi * np.arange(len(hiss)) / audio.RATE) ** 2
