"""The music and the voices that the cases are cut from."""

import struct
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.media import duration, ffmpeg

RATE = 22_050
PIECES = 8
START_S, LENGTH_S = 20, 60
SUFFIXES = {".flac", ".m4a", ".mp3", ".ogg", ".opus", ".wav"}
PCM = ("-f", "s16le", "-ar", str(RATE), "-ac", "1")

Sound = bytes  # mono, 16-bit, at RATE


class Material(NamedTuple):
    music: list[Sound]
    voices: list[Path]

    def talk(self, voice: int, start_s: float, length_s: float) -> Sound:
        return ffmpeg("-ss", start_s, "-i", self.voices[voice], "-t", length_s, *PCM, "-")


def load_music(folder: Path) -> list[Sound]:
    files = (path for path in sorted(folder.rglob("*")) if path.suffix.lower() in SUFFIXES)
    chosen = list(islice((path for path in files if duration(path) >= 90), PIECES))
    if len(chosen) < PIECES:
        raise SystemExit(f"{folder} needs {PIECES} pieces of 90 s or more.")
    return [ffmpeg("-ss", START_S, "-i", path, "-t", LENGTH_S, *PCM, "-") for path in chosen]


def cut(sound: Sound, start_s: float, length_s: float) -> Sound:
    return sound[2 * round(start_s * RATE) : 2 * round((start_s + length_s) * RATE)]


def silence(length_s: float) -> Sound:
    return bytes(2 * round(length_s * RATE))


def synthesize(formula: str, length_s: float) -> Sound:
    return ffmpeg("-f", "lavfi", "-i", f"aevalsrc='{formula}':s={RATE}:d={length_s}", *PCM, "-")


def mix(first: Sound, second: Sound) -> Sound:
    pairs = zip(memoryview(first).cast("h"), memoryview(second).cast("h"), strict=True)
    return b"".join(struct.pack("h", (one + other) // 2) for one, other in pairs)


def in_a_quiet_room(sound: Sound) -> Sound:
    """With a second before and after it, and hiss at about -55 dB."""
    padded = silence(1) + sound + silence(1)
    hiss = synthesize("0.012*(random(0)-0.5)", len(padded) / (2 * RATE) + 1)
    return mix(padded, hiss[: len(padded)])
