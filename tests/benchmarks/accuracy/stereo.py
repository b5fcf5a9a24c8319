"""Exact stereo cuts of every track in a folder, each of which must be found.

    python -m tests.benchmarks stereo MUSIC [--seconds N] [--share K N]

Each track is cut at its start, at a random place, and where its channels oppose most: over the
whole cut, and in the cut's first moment. Every cut is tried as it is, and with one channel
inverted. It is looked for in its own track alone, by `locate`'s code.
"""

import io
from collections import Counter
from pathlib import Path

import numpy as np
import soundfile

from library.media.blocks import resample
from library.media.decode import read_blocks
from library.media.downmix import to_mono, to_stereo
from library.media.source import open_source
from search.answers import answer_from
from search.answers.audio import Audio
from search.answers.matched_track import MatchedTrack
from search.answers.scope import Scope
from search.engine.fingerprint import fingerprint
from search.engine.memory import MemoryIndex
from search.engine.parameters import SAMPLE_RATE
from search.engine.passes import BY_METHOD
from tests.benchmarks.arguments import parser_for

STEPS_PER_S = 2
QUIETEST_RMS = 0.005


def read(path):
    with open_source(path) as file:
        blocks = list(read_blocks(file, np.inf))
    mono = (samples[:, 0] for samples in resample(to_mono(blocks), SAMPLE_RATE, 1))
    index = MemoryIndex({1: fingerprint(mono)})
    return np.concatenate([to_stereo(b).samples for b in blocks], axis=1), blocks[0].rate, index


def starts(samples, rate, seconds, rng):
    """The name and the first sample of each cut."""
    step, steps = rate // STEPS_PER_S, seconds * STEPS_PER_S
    left, right = samples[:, : samples.shape[1] // step * step].reshape(2, -1, step)
    power, shared = (left**2 + right**2).mean(axis=1) / 2 + 1e-12, (left * right).mean(axis=1)
    cut_power, cut_shared = (np.convolve(x, np.ones(steps), "valid") for x in (power, shared))
    (loud,) = np.nonzero(cut_power / steps > QUIETEST_RMS**2)
    if len(loud):
        yield "start", loud[0] * step
        yield "random", rng.choice(loud) * step
        yield "most opposed", loud[(cut_shared / cut_power)[loud].argmin()] * step
        yield "opens most opposed", loud[(shared / power)[loud].argmin()] * step


def level(samples, rate, index):
    clip = io.BytesIO()
    soundfile.write(clip, samples.T, rate, "FLOAT", format="WAV")
    answer = answer_from(
        Audio(clip),
        index,
        lambda _: {1: MatchedTrack({"id": 1})},
        list(BY_METHOD["auto"]),
        Scope.CLIP,
    )
    return answer["matches"][0]["level"] if answer["matches"] else "refused"


def sweep(paths, seconds):
    counts = Counter()
    for number, path in enumerate(paths):
        samples, rate, index = read(path)
        if samples.shape[1] < (seconds + 1) * rate:
            continue
        for name, start in starts(samples, rate, seconds, np.random.default_rng(number)):
            cut = samples[:, start : start + seconds * rate]
            for wiring, signs in (("exact", [[1], [1]]), ("inverted", [[1], [-1]])):
                found = level(cut * signs, rate, index)
                counts[wiring, found] += 1
                if found != "certain":
                    print(f"{found}: {path.name} at {start / rate:.1f} s, {name}, {wiring}")
    for (wiring, found), count in sorted(counts.items()):
        print(wiring, found, count)


def main():
    parser = parser_for(__doc__)
    parser.add_argument("music", type=Path)
    parser.add_argument("--seconds", type=int, default=6)
    parser.add_argument("--share", type=int, nargs=2, default=(0, 1), help="every Nth track from K")
    args = parser.parse_args()
    sweep(sorted(args.music.iterdir())[args.share[0] :: args.share[1]], args.seconds)
