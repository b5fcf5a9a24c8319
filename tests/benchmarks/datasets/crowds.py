"""Two people in one crowd: the library's recording is as damaged as the clip.

    python -m tests.benchmarks crowds CORPUS SOUNDS OUT [--seed N] [--count N]

Writes OUT/library and OUT/clips. Each recording has its own hall, noise, near voices and overload.
SOUNDS is as for `field`.
"""

import json
from pathlib import Path

import numpy as np
from scipy.io import wavfile

from tests.benchmarks.arguments import parser_for
from tests.benchmarks.datasets.clips import RATE, RAW, Audio, Clip, ffmpeg, raw
from tests.benchmarks.datasets.field import convolve, equalise, files, load, overdrive, pick
from tests.benchmarks.media import duration

START_S, TAPE_S = 10, 40
LENGTHS_S = {"crowd-5s": 5, "crowd-10s": 10}


def in_a_crowd(music: Audio, rng: np.random.Generator, sounds: Path, side: int) -> Audio:
    """Sides 0 and 1 share no noise and no voice, which would themselves match."""
    clip = Clip(music, rng, sounds)
    convolve(clip, pick(clip, files(sounds / "halls")))
    for folder in ("noise", "voices", "voices"):
        sound = load(rng.choice(files(sounds / folder)[side::2]))
        clip.mix(
            np.resize(np.roll(sound, rng.integers(len(sound))), len(music)), rng.uniform(3, 12)
        )
    return overdrive(equalise(clip, 9)).audio


def save(path: Path, audio: Audio) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    wavfile.write(path, RATE, (np.frombuffer(raw(audio), "<f4") * 32767).astype("<i2"))


def build(corpus: Path, out: Path, sounds: Path, seed: int, count: int) -> None:
    rng, lines = np.random.default_rng(seed), []
    for folder, most in (("library", count), ("outsiders", count // 2)):
        tracks = [
            path
            for path in sorted((corpus / folder).iterdir())
            if duration(path) > START_S + TAPE_S
        ]
        for track in rng.permutation(tracks)[:most]:
            music = np.frombuffer(
                ffmpeg("-ss", str(START_S), "-t", str(TAPE_S), "-i", track, *RAW), "<f4"
            )
            filename = f"{track.stem}.wav" if folder == "library" else None
            if filename:
                save(out / "library" / filename, in_a_crowd(music, rng, sounds, 0))
            other = in_a_crowd(music, rng, sounds, 1)
            for condition, length_s in LENGTHS_S.items():
                name, start_s = (
                    f"{condition}/{len(lines):04}.wav",
                    int(rng.integers(2, TAPE_S - length_s)),
                )
                save(out / "clips" / name, other[start_s * RATE :][: length_s * RATE])
                truth = {
                    "clip": name,
                    "filename": filename,
                    "source": track.name,
                    "offset": start_s,
                }
                lines.append(json.dumps(truth) + "\n")
    (out / "clips" / "truth.jsonl").write_text("".join(lines))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("sounds", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=60, help="tracks in the library")
    args = parser.parse_args()
    build(args.corpus, args.out, args.sounds, args.seed, args.count)
