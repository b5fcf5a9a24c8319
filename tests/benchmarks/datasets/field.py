"""Like `clips`, with measured rooms, real noise, and what phones and stations do.

    python -m tests.benchmarks field CORPUS SOUNDS OUT [--seed N] [--count N] [--only NAME ...]

SOUNDS holds impulse responses in rooms/, halls/ and devices/ (speaker.flac and microphone.flac),
and recordings in noise/ and voices/.
"""

from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy import signal

from tests.benchmarks.arguments import parser_for
from tests.benchmarks.datasets import clips
from tests.benchmarks.datasets.clips import OPUS, RAW, Audio, Clip, Conditions, ffmpeg, raw, rms

AAC = ["-c:a", "aac", "-b:a", "48k", "-f", "mpegts"]
BANDS_HZ = (100, 250, 630, 1600, 4000)


@cache
def load(path: Path) -> Audio:
    return np.frombuffer(ffmpeg("-t", "40", "-i", path, *RAW), "<f4")


def files(folder: Path) -> list[Path]:
    return sorted(folder.iterdir())


def pick(clip: Clip, paths: list[Path]) -> Audio:
    return load(paths[clip.rng.integers(len(paths))])


def convolve(clip: Clip, response: Audio) -> Clip:
    """The response starts at its first arrival, so that the clip keeps its place."""
    arrival = np.argmax(np.abs(response) > 0.3 * np.abs(response).max())
    clip.audio = signal.fftconvolve(clip.audio, response[max(arrival - 8, 0) :])[: len(clip.audio)]
    return clip


def add(clip: Clip, paths: list[Path], snr_db: float) -> Clip:
    sound = pick(clip, paths)
    from_anywhere = np.roll(sound, clip.rng.integers(len(sound)))
    return clip.mix(np.resize(from_anywhere, len(clip.audio)), snr_db)


def effect(clip: Clip, filters: str) -> Clip:
    clip.audio = np.frombuffer(
        ffmpeg(*RAW, "-i", "-", "-af", filters, *RAW, stdin=raw(clip.audio)), "<f4"
    )
    return clip


def overdrive(clip: Clip) -> Clip:
    clip.audio = np.tanh(clip.audio / rms(clip.audio) * clip.rng.uniform(0.3, 1.2))
    return clip


def suppress_noise(clip: Clip) -> Clip:
    """Spectral subtraction, as in a voice note or a call. It takes held notes for noise."""
    _, _, cells = signal.stft(clip.audio, nperseg=512)
    power = np.abs(cells) ** 2 + 1e-20
    gain = (1 - 2 * np.quantile(power, 0.4, axis=1, keepdims=True) / power).clip(0.03)
    clip.audio = signal.istft(cells * gain, nperseg=512)[1][: len(clip.audio)]
    return clip


def equalise(clip: Clip, most_db: float) -> Clip:
    gains = clip.rng.uniform(-most_db, most_db, len(BANDS_HZ))
    bands = (f"equalizer=f={hz}:t=o:w=1:g={db:.1f}" for hz, db in zip(BANDS_HZ, gains, strict=True))
    return effect(clip, ",".join(bands))


def phone_to_phone(clip: Clip, devices: Path, rooms: list[Path], noise: list[Path]) -> Clip:
    played = overdrive(convolve(clip, load(devices / "speaker.flac")))
    heard = add(convolve(played, pick(clip, rooms)), noise, 10)
    return convolve(heard, load(devices / "microphone.flac"))


def conditions(sounds: Path) -> Conditions:
    kinds = ("rooms", "halls", "noise", "voices")
    rooms, halls, noise, voices = (files(sounds / kind) for kind in kinds)

    def room(clip: Clip) -> Clip:
        return convolve(clip, pick(clip, rooms))

    def hall(clip: Clip) -> Clip:
        return convolve(clip, pick(clip, halls))

    def broadcast(clip: Clip) -> Clip:
        squeezed = effect(
            equalise(clip, 12), "acompressor=threshold=0.03:ratio=10:attack=2:release=60"
        )
        return overdrive(squeezed).codec(AAC)

    def cassette(clip: Clip) -> Clip:
        wow = f"vibrato=f={clip.rng.uniform(0.5, 3):.2f}:d=0.15"
        return effect(equalise(clip.warp("speed", 0, 0.04), 6), wow).pink(15)

    return {
        "quiet-room-5s": (5, lambda c: add(room(c), noise, 20)),
        "noisy-room-3s": (3, lambda c: add(room(c), noise, 0).codec(OPUS)),
        "phone-to-phone-5s": (5, lambda c: phone_to_phone(c, sounds / "devices", rooms, noise)),
        "voice-note-5s": (5, lambda c: suppress_noise(add(room(c), noise, 10)).codec(OPUS)),
        "hall-10s": (10, lambda c: add(hall(c), noise, 5)),
        "broadcast-3s": (3, broadcast),
        "under-speech-minus20dB-10s": (10, lambda c: add(c, voices, -20).codec(AAC)),
        "cassette-10s": (10, cassette),
        "sped-up-or-slowed-10s": (10, lambda c: c.warp("speed", 0.12, 0.30).codec(AAC)),
    }


def make(
    sounds: Path, corpus: Path, out: Path, seed: int, name: str, number: int, inside: bool
) -> str:
    return clips.make(corpus, out, seed, name, number, inside, conditions(sounds))


def main():
    parser = parser_for(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("sounds", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=60, help="library clips per condition")
    parser.add_argument("--only", nargs="+", metavar="NAME")
    args = parser.parse_args()
    names = list(conditions(args.sounds))
    if unknown := set(args.only or ()) - set(names):
        parser.error(f"no condition {', '.join(sorted(unknown))}; choose from {', '.join(names)}")
    make_one = partial(make, args.sounds, args.corpus, args.out, args.seed)
    clips.write_set(args.out, make_one, args.only or names, args.count, args.count // 3)
