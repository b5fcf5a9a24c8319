"""Cut seeded, degraded clips from a corpus and write down where each came from.

    python -m tests.benchmarks clips CORPUS OUT [--seed N] [--count N] [--only NAME ...]

Writes OUT/<condition>/<n>.wav and OUT/truth.jsonl. A third as many clips again
come from the outsiders: their right answer is "no match". Rooms are simulated.
Needs numpy, scipy and Debian's ffmpeg.
"""

import json
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import signal
from scipy.io import wavfile

from tests.benchmarks import media
from tests.benchmarks.arguments import parser_for
from tests.benchmarks.media import duration

RATE = 22050
RAW = ["-f", "f32le", "-ac", "1", "-ar", str(RATE)]
QUIETEST_RMS = 0.005
HEARD = signal.butter(2, [100, 5000], "bandpass", fs=RATE, output="sos")
SMALL_MICROPHONE = signal.butter(2, [250, 6000], "bandpass", fs=RATE, output="sos")
MP3 = ["-b:a", "64k", "-f", "mp3"]
OPUS = ["-c:a", "libopus", "-b:a", "24k", "-ar", "48000", "-f", "webm"]
GSM = ["-c:a", "libgsm", "-ar", "8000", "-f", "gsm"]

Audio = NDArray[np.floating]


def ffmpeg(*arguments: str | Path, stdin: bytes = b"") -> bytes:
    """What it writes to a pipe. Its complaints about a corpus's damaged frames are left out."""
    return media.ffmpeg("-v", "fatal", *arguments, "-", stdin=stdin)


def rms(audio: Audio) -> float:
    return float(np.sqrt(np.mean(np.square(audio)))) + 1e-9


def raw(audio: Audio) -> bytes:
    return (0.7 * audio / np.abs(audio).max()).astype("<f4").tobytes()


@cache
def speech(corpus: Path) -> Audio:
    """Some minutes of talk, line after line."""
    lines = sorted((corpus / "speech").iterdir())[:120]
    return np.concatenate([np.frombuffer(ffmpeg("-i", line, *RAW), "<f4") for line in lines])


@dataclass
class Clip:
    """Audio on its way through a chain of degradations."""

    audio: Audio
    rng: Generator
    corpus: Path
    tempo: float = 1.0
    pitch: float = 1.0

    def mix(self, noise: Audio, snr_db: float) -> "Clip":
        """Add noise; the ratio holds between 100 and 5,000 Hz."""
        gain = rms(signal.sosfilt(HEARD, self.audio)) / rms(signal.sosfilt(HEARD, noise))
        self.audio = self.audio + noise * gain * 10 ** (-snr_db / 20)
        return self

    def pink(self, snr_db: float) -> "Clip":
        spectrum = np.fft.rfft(self.rng.standard_normal(len(self.audio)))
        hz = np.fft.rfftfreq(len(self.audio), 1 / RATE)
        return self.mix(np.fft.irfft(spectrum / np.sqrt(hz.clip(50)), len(self.audio)), snr_db)

    def talk(self, voices: int, snr_db: float) -> "Clip":
        talk, size = speech(self.corpus), len(self.audio)
        starts = self.rng.integers(len(talk) - size, size=voices)
        return self.mix(np.sum([talk[at : at + size] for at in starts], axis=0), snr_db)

    def reverb(self, rt60_s: float, direct_db: float) -> "Clip":
        seconds = np.arange(int(rt60_s * RATE)) / RATE
        response = self.rng.standard_normal(len(seconds)) * 10 ** (-3 * seconds / rt60_s)
        response[seconds < 0.005] = 0
        response[0] = np.linalg.norm(response) * 10 ** (direct_db / 20)
        self.audio = signal.fftconvolve(self.audio, response)[: len(self.audio)]
        return self

    def microphone(self) -> "Clip":
        self.audio = signal.sosfilt(SMALL_MICROPHONE, self.audio)
        return self

    def codec(self, options: list[str]) -> "Clip":
        encoded = ffmpeg(*RAW, "-i", "-", *options, stdin=raw(self.audio))
        self.audio = np.frombuffer(ffmpeg("-f", options[-1], "-i", "-", *RAW, stdin=encoded), "<f4")
        return self

    def warp(self, kind: str, least: float, most: float) -> "Clip":
        """Change speed, tempo or pitch, up or down, by a share between least and most."""
        rate = round(RATE * (1 + self.rng.choice([-1, 1]) * self.rng.uniform(least, most)))
        self.tempo = 1.0 if kind == "pitch" else rate / RATE
        self.pitch = 1.0 if kind == "tempo" else rate / RATE
        stretch = f"rubberband=tempo={self.tempo}:pitch={self.pitch}"
        effect = f"asetrate={rate}" if kind == "speed" else stretch
        warped = ffmpeg(*RAW, "-i", "-", "-af", effect, *RAW, stdin=raw(self.audio))
        self.audio = np.frombuffer(warped, "<f4")
        return self


Conditions = dict[str, tuple[int, Callable[[Clip], Clip]]]
CONDITIONS: Conditions = {
    "clean-1s": (1, lambda c: c),
    "mp3-3s": (3, lambda c: c.codec(MP3)),
    "pink-0dB-3s": (3, lambda c: c.pink(0)),
    "babble-0dB-3s": (3, lambda c: c.talk(6, 0)),
    "pink-minus6dB-5s": (5, lambda c: c.pink(-6)),
    "voiceover-minus10dB-5s": (5, lambda c: c.talk(1, -10)),
    "room-5s": (5, lambda c: c.reverb(0.6, 0).talk(6, 5).microphone().codec(OPUS)),
    "gsm-5s": (5, lambda c: c.pink(5).microphone().codec(GSM)),
    "speed-10s": (10, lambda c: c.warp("speed", 0.01, 0.10).pink(10)),
    "tempo-10s": (10, lambda c: c.warp("tempo", 0.01, 0.10).pink(10)),
    "pitch-10s": (10, lambda c: c.warp("pitch", 0.01, 0.10).pink(10)),
    "audience-30s": (30, lambda c: c.warp("speed", 0, 0.01).reverb(2, -10).talk(12, 0)),
}


def make(
    corpus: Path,
    out: Path,
    seed: int,
    condition: str,
    number: int,
    inside: bool,
    conditions: Conditions = CONDITIONS,
) -> str:
    """Write one clip and return its line of truth."""
    rng = np.random.default_rng([seed, zlib.crc32(condition.encode()), number, inside])
    seconds, degrade = conditions[condition]
    tracks = sorted((corpus / ("library" if inside else "outsiders")).iterdir())
    while True:
        track = tracks[rng.integers(len(tracks))]
        start = round(rng.uniform(0, duration(track) - seconds - 1), 3)
        # Seeking alone is not sample-exact in every container: land early, then trim.
        early = max(start - 2, 0)
        trim = f"atrim=start={start - early:.3f}:duration={seconds}"
        window = ["-ss", f"{early:.3f}", "-t", str(seconds + 3)]
        audio = np.frombuffer(ffmpeg(*window, "-i", track, "-af", trim, *RAW), "<f4")
        if len(audio) and rms(audio) >= QUIETEST_RMS:
            break
    clip = degrade(Clip(audio, rng, corpus))
    name = f"{condition}/{'in' if inside else 'out'}{number:03}.wav"
    (out / condition).mkdir(parents=True, exist_ok=True)
    wavfile.write(out / name, RATE, (np.frombuffer(raw(clip.audio), "<f4") * 32767).astype("<i2"))
    source = {"filename": track.name if inside else None, "source": track.name, "offset": start}
    return json.dumps({"clip": name, **source, "tempo": clip.tempo, "pitch": clip.pitch})


def write_set(
    out: Path, make_one: Callable[[str, int, bool], str], names: list[str], known: int, unknown: int
) -> None:
    """Make so many clips of each condition from the library and from outside, on every core."""
    with ProcessPoolExecutor() as pool:
        lines = [
            pool.submit(make_one, name, number, inside)
            for name in names
            for inside, count in ((True, known), (False, unknown))
            for number in range(count)
        ]
        (out / "truth.jsonl").write_text("".join(line.result() + "\n" for line in lines))


def main():
    parser = parser_for(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=100, help="library clips per condition")
    parser.add_argument("--only", nargs="+", default=list(CONDITIONS), choices=CONDITIONS)
    args = parser.parse_args()
    make_one = partial(make, args.corpus, args.out, args.seed)
    write_set(args.out, make_one, args.only, args.count, args.count // 3)
