"""Small inputs of the kinds that users of other fingerprinters report.

    python -m tests.benchmarks reports MUSIC OUT [CASE ...]

Each case's docstring gives the right result.

MUSIC holds at least eight different pieces of 90 s or more. Each case gets OUT/<case>/, with a
`library` folder to ingest into an empty site and, where it needs them, `clips` to identify.
Needs ffmpeg and ffprobe on the path.
"""

import struct
import subprocess
from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path

from tests.benchmarks.arguments import parser_for

RATE = 22_050
PIECES = 8
START_S, LENGTH_S = 20, 60
SUFFIXES = {".flac", ".m4a", ".mp3", ".ogg", ".opus", ".wav"}
PCM = ("-f", "s16le", "-ar", str(RATE), "-ac", "1")

Sound = bytes  # mono, 16-bit, at RATE
Music = Sequence[Sound]
Case = Callable[[Music, Path], None]
CASES: dict[str, Case] = {}


def case(build: Case) -> Case:
    CASES[build.__name__] = build
    return build


# Sound


def ffmpeg(*arguments: object, stdin: bytes = b"") -> bytes:
    command = ["ffmpeg", "-v", "error", "-y", *map(str, arguments)]
    return subprocess.run(command, input=stdin, stdout=subprocess.PIPE, check=True).stdout


def duration_s(path: Path) -> float:
    command = ["ffprobe", "-v", "error", "-show_entries", "format=duration", "-of", "csv=p=0"]
    return float(subprocess.check_output([*command, str(path)]))


def load(folder: Path) -> Music:
    files = (path for path in sorted(folder.rglob("*")) if path.suffix.lower() in SUFFIXES)
    chosen = list(islice((path for path in files if duration_s(path) >= 90), PIECES))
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


def save(path: Path, sound: Sound, *options: object) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    ffmpeg(*PCM, "-i", "-", *options, path, stdin=sound)
    return path


# Cases


@case
def advert_endings(music: Music, out: Path) -> None:
    """`identify --all aired.mp3` lists advert-3 alone, from 7 s to 37 s."""
    adverts = [cut(music[0], 0, 27) + cut(ending, 0, 3) for ending in music[1:6]]
    for number, advert in enumerate(adverts):
        save(out / f"library/advert-{number}.flac", advert)
    save(out / "clips/aired.mp3", cut(music[6], 0, 7) + adverts[3] + cut(music[7], 0, 10))


@case
def many_copies(music: Music, out: Path) -> None:
    """`identify clip.wav` names all six tracks at 5 s."""
    for number in range(6):
        bit_rate = f"{48 + 16 * number}k"
        save(out / f"library/album-{number}.mp3", cut(music[0], 0, 30), "-b:a", bit_rate)
    save(out / "clips/clip.wav", cut(music[0], 5, 8))


@case
def simple_sounds(_: Music, out: Path) -> None:
    """Each MP3 names its own track at 0 s, and each WAV from the room at -1 s."""
    bell = "0.3*sin(2*PI*{0}*t)*exp(-2.5*t)+0.1*sin(2*PI*2.76*{0}*t)*exp(-5*t)"
    doorbell = synthesize(bell.format(659), 0.7) + synthesize(bell.format(523), 1.5)
    beeps = 4 * (synthesize("0.125*sin(2*PI*2050*t)", 0.4) + silence(0.4))
    for name, sound in {"doorbell": doorbell, "beeps": beeps}.items():
        save(out / f"library/{name}.wav", sound)
        save(out / f"clips/{name}.mp3", sound)
        save(out / f"clips/{name}-room.wav", in_a_quiet_room(sound))


@case
def half_second_sound(music: Music, out: Path) -> None:
    """Each clip names the sting of the same number, at -1 s."""
    for number, piece in enumerate(music[:6]):
        sting = cut(piece, 30, 0.5)
        save(out / f"library/sting-{number}.wav", sting)
        save(out / f"clips/room-{number}.wav", in_a_quiet_room(sting))


@case
def one_second_duplicates(music: Music, out: Path) -> None:
    """After `serve` has run, `tracks/ID/duplicates/` pairs each WAV with its MP3."""
    for number, piece in enumerate(music[:3]):
        for suffix in ("wav", "mp3"):
            save(out / f"library/sting-{number}.{suffix}", cut(piece, 30, 1))


@case
def small_edit(music: Music, out: Path) -> None:
    """`identify --all edited.wav` gives two occurrences, at 0 s and -0.25 s, both of tempo 1."""
    save(out / "library/programme.flac", music[0])
    save(out / "clips/edited.wav", cut(music[0], 0, 30) + silence(0.25) + cut(music[0], 30, 30))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("music", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    music = load(arguments.music)
    for name in arguments.cases or CASES:
        CASES[name](music, arguments.out / name)
        print(f"{name}: {CASES[name].__doc__}")
