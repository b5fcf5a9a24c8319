"""What `duplicates` calls copies and versions of real music, and what many copies cost.

    python -m tests.benchmarks copies MUSIC SOUNDS [--pieces 12] [--skip 0]
    python -m tests.benchmarks copies MUSIC SOUNDS --many 300

Each piece of MUSIC gives 40 s, and one file for each kind below. Each file is ingested beside the
piece into a library of its own kind. SOUNDS holds `voices/`, `rooms/` and `noise/`.
"""

import json
import re
import resource
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import fftconvolve

from library.media.decode import decode
from tests.benchmarks.arguments import parser_for
from tests.site.running import Site

RATE, START_S, LENGTH_S = 44_100, 10, 40
ENCODINGS = {
    "MP3 128k": "-b:a 128k .mp3",
    "MP3 32k": "-b:a 32k -ar 22050 .mp3",
    "AAC 48k": "-b:a 48k .m4a",
    "Opus 32k": "-b:a 32k .opus",
    "Vorbis q0, quieter": "-q:a 0 -af volume=0.3 .ogg",
    "silent ends": "-af adelay=8013,apad=pad_dur=4 .mp3",
    "4% fast": f"-af asetrate={RATE}*1.04,aresample={RATE} .mp3",
    "treble +9 dB": "-af treble=g=9:f=1500,volume=0.5 .mp3",
    "faded out": f"-af afade=t=out:st={LENGTH_S - 4}:d=4 .mp3",
}


def load(path):
    return np.concatenate(list(decode(path, RATE)))


def at_level(sound, like, level_db):
    sound = np.resize(sound, len(like))
    return sound * like.std() / sound.std() * 10 ** (level_db / 20)


def edits(song, voice, room, noise):
    seconds = np.arange(len(song)) / RATE
    at = (seconds >= 20) & (seconds < 20.5)
    heard = fftconvolve(song, room)[: len(song)]
    return {
        "voice -3 dB": song + at_level(voice, song, -3) * (seconds > 5),
        "voice -12 dB": song + at_level(voice, song, -12) * (seconds > 5),
        "0.5 s muted": song * ~at,
        "0.5 s bleeped": np.where(at, song.std() * np.sin(2000 * np.pi * seconds), song),
        "0.5 s cut out": song[~at],
        "a microphone": at_level(heard, song, 0) + at_level(noise, song, -20),
    }


def encode(sound, target, options):
    *flags, suffix = options.split()
    target.parent.mkdir(parents=True, exist_ok=True)
    command = ["ffmpeg", "-v", "error", "-f", "f32le", "-ar", str(RATE), "-i", "-", *flags]
    data = sound.astype("f4").tobytes()
    subprocess.run([*command, f"{target}{suffix}"], input=data, check=True)


def pieces(music, count, skip):
    for path in sorted(music.iterdir())[skip:]:
        song = load(path)[START_S * RATE :][: LENGTH_S * RATE]
        if count and len(song) == LENGTH_S * RATE:
            count -= 1
            yield 0.5 * song / np.abs(song).max()
        if not count:
            return


def make(songs, sounds, out, only=""):
    others = [sorted((sounds / name).iterdir()) for name in ("voices", "rooms", "noise")]
    for number, song in enumerate(songs):
        (out / "pieces").mkdir(parents=True, exist_ok=True)
        soundfile.write(out / f"pieces/{number}.flac", song, RATE)
        for kind, options in ENCODINGS.items():
            if re.search(only, kind):
                encode(song, out / kind / str(number), options)
        for kind, sound in edits(
            song, *(load(each[number % len(each)]) for each in others)
        ).items():
            if re.search(only, kind):
                encode(sound, out / kind / str(number), "-b:a 128k .mp3")


def groups_of(site, *folders):
    """And the processor time that comparing took."""
    site.run("ingest", "--skip-duplicates", *folders)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    lines = site.run("duplicates", "--json").stdout.splitlines()
    took_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])
    return list(map(json.loads, lines)), took_s


def relations(files, work):
    """What the changed file is to its piece, if the two are in one group."""
    for kind in sorted(set(files.iterdir()) - {files / "pieces"}):
        site = Site(work / kind.name, administrator=False)
        found = Counter()
        for group in groups_of(site, files / "pieces", kind)[0]:
            first, second, *more = group["tracks"]
            is_pair = not more and Path(first["path"]).stem == Path(second["path"]).stem
            relation = second["relation"] if is_pair else "other pieces"
            opposite = {"adds_sound": "lacks_sound", "lacks_sound": "adds_sound"}
            found[relation if "pieces" in first["path"] else opposite.get(relation, relation)] += 1
        print(f"{kind.name:20} {dict(found.most_common())}", flush=True)


def many(song, count, work):
    random = np.random.default_rng(0)
    (folder := work / "copies").mkdir()
    for number in range(count):
        padded = np.pad(song, (random.integers(RATE), 0)) * random.uniform(0.5, 1)
        soundfile.write(
            folder / f"{number}.flac", padded + random.normal(0, 1e-4, len(padded)), RATE
        )
    groups, took_s = groups_of(Site(work / "site", administrator=False), folder)
    print(f"{took_s:.0f} s:", [(group["kind"], len(group["tracks"])) for group in groups])


def main():
    parser = parser_for(__doc__)
    parser.add_argument("music", type=Path)
    parser.add_argument("sounds", type=Path)
    parser.add_argument("--pieces", type=int, default=12)
    parser.add_argument("--skip", type=int, default=0, help="files of MUSIC to pass over")
    parser.add_argument("--many", type=int, help="time this many copies of one piece instead")
    parser.add_argument("--only", default="", help="a pattern for the kinds of change")
    args = parser.parse_args()
    songs = pieces(args.music, args.pieces, args.skip)
    with tempfile.TemporaryDirectory() as folder:
        if args.many:
            return many(next(songs), args.many, Path(folder))
        make(songs, args.sounds, Path(folder, "files"), args.only)
        return relations(Path(folder, "files"), Path(folder))
