"""Watch the memory during a very large upload, or the search of a very long recording.

    python -m tests.benchmarks memory upload CORPUS [--gigabytes 4]
    python -m tests.benchmarks memory day CORPUS [--hours 24]

Both repeat one hour, made of a minute from each of 60 files. Half of those are in the library.
"""

import json
import math
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.benchmarks.arguments import parser_for
from tests.benchmarks.load.long_file import BYTES_PER_S, RAW
from tests.benchmarks.load.watching import measured, watched
from tests.benchmarks.media import duration, ffmpeg, ffmpeg_command
from tests.site.running import Site, wait_for

PIECE_S, PIECES = 60, 60


def make_hour(corpus, target, *options):
    """Gives the library's files that it holds."""
    known, unknown = (
        [file for file in sorted((corpus / name).iterdir()) if duration(file) > PIECE_S + 1]
        for name in ("library", "outsiders")
    )
    known = known[:: max(2 * len(known) // PIECES, 1)][: PIECES // 2]
    encode = ffmpeg_command(*RAW, "-i", "-", *options, target)
    with subprocess.Popen(encode, stdin=subprocess.PIPE) as hour:
        for number in range(PIECES // 2):
            for files in (known, unknown):
                piece = ffmpeg(
                    "-i", files[number % len(files)], "-t", PIECE_S, *RAW, "-v", "fatal", "-"
                )
                hour.stdin.write(piece)
    return known


def repeat(hour, seconds, target):
    loop = ["-stream_loop", math.ceil(seconds / 3600), "-i", hour, "-t", seconds]
    ffmpeg(*loop, "-c", "copy", target)


def report(what, took_s, readings_mb):
    parts = np.array_split(readings_mb, min(len(readings_mb), 6))
    course = ", ".join(f"{part.max():.0f}" for part in parts)
    print(f"{what}: {took_s:.0f} s. The largest process's MB, as time went on: {course}")


def upload(folder, corpus, gigabytes, **_):
    hour, large, clip = (folder / f"{name}.wav" for name in ("hour", "large", "clip"))
    known = make_hour(corpus, hour)
    repeat(hour, gigabytes * 10**9 / BYTES_PER_S, large)
    ffmpeg("-ss", 30, "-t", 5, "-i", known[0], clip)
    print(f"{large.stat().st_size / 10**9:.2f} GB of WAV, {duration(large) / 3600:.1f} hours")
    with Site(folder).start() as site:
        # requests would hold the whole form in memory.
        curl = ["curl", "-sSf", "--noproxy", "*", "-H", f"Authorization: Bearer {site.token}"]
        with watched(site.process.pid) as readings:
            started = time.perf_counter()
            sent = subprocess.check_output(
                [*curl, f"-Ffile=@{large}", f"{site.url}/api/v1/tracks/"]
            )
        report("Uploading", time.perf_counter() - started, readings)
        track_id = json.loads(sent)["id"]
        with watched(site.process.pid) as readings:
            started = time.perf_counter()
            wait_for(
                lambda: site.track(track_id)["status"] in ("ready", "failed"),
                "indexing",
                patience_s=3600,
                every_s=1,
            )
        report("Indexing", time.perf_counter() - started, readings)
        assert [match["track"]["id"] for match in site.search(clip)] == [track_id]


def day(folder, corpus, hours, **_):
    hour, long, site = folder / "hour.mp3", folder / "long.mp3", Site(folder)
    known = make_hour(corpus, hour, "-ac", 1, "-ar", 22050, "-compression_level", 9)
    repeat(hour, hours * 3600, long)
    site.run("ingest", "--skip-duplicates", *known)
    run = measured(site, "identify", "--all", "--json", long)
    report(f"{hours:g} hours, at {hours * 3600 / run.took_s:.0f} times real time", *run[:2])
    played = hours * len(known)
    print(f"{len(json.loads(run.output)['matches'])} occurrences listed, of {played:g} played")


def main():
    parser = parser_for(__doc__)
    parser.add_argument("what", choices=["upload", "day"])
    parser.add_argument("corpus", type=lambda name: Path(name).resolve())
    parser.add_argument("--gigabytes", type=float, default=4)
    parser.add_argument("--hours", type=float, default=24)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        {"upload": upload, "day": day}[args.what](Path(name), **vars(args))
