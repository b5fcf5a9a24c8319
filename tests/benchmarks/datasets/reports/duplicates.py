"""Cases of telling copies from versions."""

import math
from pathlib import Path

from tests.benchmarks.datasets.reports import case
from tests.benchmarks.datasets.reports.files import (
    encode,
    save,
)
from tests.benchmarks.datasets.reports.sound import (
    PCM,
    Material,
    Sound,
    cut,
    mix,
    silence,
)
from tests.benchmarks.media import ffmpeg


@case
def copy_with_silent_ends(given: Material, out: Path) -> None:
    """`duplicates --whole` lists the two as copies, tight.flac first."""
    song = cut(given.music[0], 0, 60)
    save(out / "library/tight.flac", song)
    save(out / "library/padded.mp3", silence(8) + song + silence(4))


@case
def with_and_without_voice(given: Material, out: Path) -> None:
    """`duplicates --whole` calls no instrumental "the same audio" as its version with a voice."""

    def level(sound: Sound) -> float:
        samples = memoryview(sound).cast("h")[::10]
        return math.hypot(*samples) / math.sqrt(len(samples))

    words = "we walked the northern road until the morning came and nobody there knew our names"
    for number, speaker in enumerate(["slt", "rms", "awb"]):  # Needs an ffmpeg with flite.
        song = cut(given.music[2 * number], 0, 45)
        line = ffmpeg("-f", "lavfi", "-i", f"flite=text={words}:voice={speaker}", *PCM, "-")
        line = encode(line, "s16le", "-af", f"volume={0.7 * level(song) / level(line)}")
        voice = cut(silence(5) + 20 * (line + silence(1)), 0, 45)
        save(out / f"library/instrumental-{number}.flac", mix(song, silence(45)))
        save(out / f"library/voiced-{number}.flac", mix(song, voice))
