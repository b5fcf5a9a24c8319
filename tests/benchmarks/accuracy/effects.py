"""How often `--all` finds an effect of one second under dialogue and music.

    python -m tests.benchmarks effects EFFECTS MUSIC VOICES [--seed N] [--count 30]

Each folder holds audio files. The library is the loudest second of some of the EFFECTS. Each scene
has a voice, music 6 dB below it, and one of those seconds at a level below both together. Scenes
are encoded as AAC. They are searched with and without the effects' audio, and any other match
is wrong.
"""

import io
from pathlib import Path

import numpy as np

from library.media.decode import decode
from search.engine.fingerprint import fingerprint
from search.engine.memory import MemoryIndex, from_samples
from search.engine.occurrences import find_occurrences
from search.engine.parameters import SAMPLE_RATE as RATE
from search.engine.passes import AUTO
from tests.benchmarks.arguments import parser_for
from tests.benchmarks.media import ffmpeg

LEVELS_DB = (0, -6, -12, -18)
SCENE_S, WITHIN_S = 8, 0.3
SUFFIXES = {".flac", ".mp3", ".ogg", ".opus", ".wav"}


def sounds_in(folder, rng, least_s):
    paths = sorted(path for path in folder.rglob("*") if path.suffix in SUFFIXES)
    for path in rng.permutation(paths):
        samples = np.concatenate(list(decode(path, RATE)))
        if len(samples) >= least_s * RATE:
            yield samples


def loudest_second(samples):
    energy = np.concatenate([[0], np.square(samples, dtype=float).cumsum()])
    return samples[(energy[RATE:] - energy[:-RATE]).argmax() :][:RATE]


def at_level(samples, level, decibels=0):
    return samples * (level * 10 ** (decibels / 20) / samples.std())


def excerpt(rng, sounds):
    samples = sounds[rng.integers(len(sounds))]
    return samples[rng.integers(len(samples) - SCENE_S * RATE) :][: SCENE_S * RATE]


def encoded(samples):
    raw = ("-f", "f32le", "-ar", RATE, "-ac", 1, "-i", "-")
    aac = ("-c:a", "aac", "-b:a", "32k", "-f", "matroska", "-")
    return list(decode(io.BytesIO(ffmpeg(*raw, *aac, stdin=samples.astype("<f4").tobytes())), RATE))


def main():
    parser = parser_for(__doc__)
    for name in ("effects", "music", "voices"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=30)
    args = parser.parse_args()
    rng = np.random.default_rng(args.seed)

    def some(folder, least_s):
        return [s for _, s in zip(range(args.count), sounds_in(folder, rng, least_s), strict=False)]

    effects = [loudest_second(samples) for samples in some(args.effects, 1)]
    music, voices = some(args.music, SCENE_S + 1), some(args.voices, SCENE_S + 1)
    beds = [
        at_level(excerpt(rng, voices), 0.05) + at_level(excerpt(rng, music), 0.05, -6)
        for _ in effects
    ]
    starts = rng.integers(RATE, (SCENE_S - 2) * RATE, len(effects))
    starts_s = starts / RATE + SCENE_S * np.arange(len(effects))
    prints = {number: fingerprint([effect]) for number, effect in enumerate(effects)}
    audio = {number: from_samples(effect) for number, effect in enumerate(effects)}
    for decibels in LEVELS_DB:
        scenes = np.array(beds)
        for scene, effect, start in zip(scenes, effects, starts, strict=True):
            scene[start : start + RATE] += at_level(effect, scene.std(), decibels)
        film = encoded(scenes.ravel())
        for name, sound in (("with audio", audio), ("without", None)):
            found = find_occurrences(film, MemoryIndex(prints, sound), AUTO).matches
            right = {
                m.recording for m in found if abs(m.offset_s + starts_s[m.recording]) < WITHIN_S
            }
            wrong = len(found) - len(right)
            print(f"{decibels} dB, {name}: {len(right)} of {len(effects)} found, {wrong} wrong")
