"""A library of speech, as of podcasts. The outsiders are the same people saying other things.

    python -m tests.benchmarks talk SOUNDS OUT [--voices FOLDER] [--seed N] [--count N]

Writes OUT/library and OUT/clips, with as many clips from outside as from inside. SOUNDS is as for
`field`, and its voices/ are used unless others are given.
"""

from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from tests.benchmarks.arguments import parser_for
from tests.benchmarks.datasets import clips, field
from tests.benchmarks.datasets.clips import OPUS, RATE, RAW, Clip, Conditions, ffmpeg

SHORTEST_VOICE_S = 12


def between_pauses(clip: Clip) -> Clip:
    clip.audio = np.pad(clip.audio[RATE // 2 : -RATE // 2], RATE // 2)
    return clip.mix(clip.rng.standard_normal(len(clip.audio)), 20)


def in_a_room(clip: Clip, sounds: Path) -> Clip:
    heard = field.convolve(clip, field.pick(clip, field.files(sounds / "rooms")))
    return field.add(heard, field.files(sounds / "noise"), 10).codec(OPUS)


def conditions(sounds: Path) -> Conditions:
    return {
        "talk-clean-2s": (2, lambda c: c),
        "talk-between-pauses-3s": (3, between_pauses),
        "talk-in-a-room-3s": (3, lambda c: in_a_room(c, sounds)),
    }


def make(sounds: Path, out: Path, seed: int, name: str, number: int, inside: bool) -> str:
    return clips.make(out, out / "clips", seed, name, number, inside, conditions(sounds))


def split(voices: Path, out: Path) -> None:
    for voice in sorted(voices.iterdir()):
        audio = np.frombuffer(ffmpeg("-i", voice, *RAW), "<f4")
        if len(audio) >= SHORTEST_VOICE_S * RATE:
            for folder, half in zip(
                ("library", "outsiders"), np.array_split(audio, 2), strict=True
            ):
                (out / folder).mkdir(parents=True, exist_ok=True)
                wavfile.write(out / folder / f"{voice.stem}-{folder}.wav", RATE, half)


def main():
    parser = parser_for(__doc__)
    parser.add_argument("sounds", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--voices", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=70, help="library clips per condition")
    args = parser.parse_args()
    split(args.voices or args.sounds / "voices", args.out)
    make_one = partial(make, args.sounds, args.out, args.seed)
    names = list(conditions(args.sounds))
    clips.write_set(args.out / "clips", make_one, names, args.count, args.count)
