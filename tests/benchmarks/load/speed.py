"""Time indexing and searching in a new library, beside FFmpeg and, if it is given, audfprint.

    python -m tests.benchmarks speed CORPUS [CLIPS] [--audfprint PROGRAM] [--checkout FOLDER]

Searches use the 5 s clips that `clips` makes, and without CLIPS only indexing is timed. --checkout
times another version in place of this one.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import requests

from tests.benchmarks.arguments import parser_for
from tests.benchmarks.media import duration
from tests.site.running import MANAGE, Site, wait_for

CORES = os.cpu_count()
PENDING = (
    "from search.models import Recording; print(Recording.objects.filter(compared=False).count())"
)


def timed(work):
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def quietly(*command):
    subprocess.run([*map(str, command)], check=True, capture_output=True)


def report(what, seconds):
    median, slow, most = 1000 * np.percentile(seconds, [50, 95, 100])
    print(
        f"{what}: median {median:.0f} ms, 95% {slow:.0f} ms, most {most:.0f} ms of {len(seconds)}"
    )


def ingest(site, library):
    files = sorted(library.iterdir(), key=lambda path: -path.stat().st_size)
    audio_s = sum(map(duration, files))

    def decode(file):
        quietly("ffmpeg", "-v", "error", "-threads", 1, "-i", file, "-vn", "-f", "null", "-")

    with ThreadPoolExecutor(CORES) as pool:
        ffmpeg_s, _ = timed(lambda: list(pool.map(decode, files)))
    site.run("rebuild")  # makes the empty library
    # Version 1.0.0 has no such flag, and leaves duplicates to the site.
    flags = {"--skip-duplicates"} & set(site.run("ingest", "--help").stdout.split())
    ingest_s, _ = timed(lambda: site.run("ingest", *flags, library))
    print(f"FFmpeg decodes at {audio_s / ffmpeg_s:.0f} times real time on {CORES} cores")
    print(f"ingest runs at {audio_s / ingest_s:.0f}, which is {ffmpeg_s / ingest_s:.2f} of that")
    size = sum(path.stat().st_size for path in site.data_dir.glob("audiofp.sqlite3*"))
    print(f"The database holds {size / audio_s:.0f} bytes for a second of audio")
    return ingest_s


def in_process(site, clips):
    took_s, done = timed(lambda: site.run("identify", "--json", *clips))
    answers = [json.loads(line) for line in done.stdout.splitlines()]
    found = [answer for answer in answers if answer["matches"]]
    unknown = [answer for answer in answers if not answer["matches"]]
    for name, some in (("found", found), ("unknown", unknown)):
        report(f"In the process, {name}", [answer["took_ms"] / 1000 for answer in some])
    found, unknown = ([Path(answer["query"]) for answer in some] for some in (found, unknown))
    for name, some in (("found", found), ("unknown", unknown)):
        runs = [timed(lambda clip=clip: site.run("identify", clip))[0] for clip in some[::20]]
        report(f"A one-clip identify, {name}", runs)
    return took_s, found, unknown


def over_http(site, found, unknown):
    session = requests.Session()
    session.headers["Authorization"] = f"Bearer {site.token}"

    def search(clip):
        files = {"audio": clip.read_bytes()}
        took_s, response = timed(lambda: session.post(f"{site.url}/api/v1/search/", files=files))
        response.raise_for_status()
        return took_s

    site.start()
    wait_for(lambda: site.run("shell", "-v", 0, "-c", PENDING).stdout == "0\n", "quiet", every_s=9)
    report("Over HTTP, found", [search(clip) for clip in found])
    report("Over HTTP, unknown", [search(clip) for clip in unknown[::3]])
    for name, clips in (("found", found), ("unknown", unknown)):
        firsts = []
        for clip in clips[::40][:3]:
            site.stop()
            site.start()
            firsts.append(search(clip))
        report(f"The first search after a start, {name}", firsts)


def audfprint(program, folder, library, clips, ingest_s, search_s):
    options = ["-d", folder / "audfprint.pklz", "--density", 70, "--fanout", 8]
    files = sorted(library.iterdir())
    indexing_s, _ = timed(lambda: quietly(program, "new", *files, *options, "--ncores", CORES))
    matching_s, _ = timed(lambda: quietly(program, "match", *clips, *options))
    print(f"audfprint indexes in {indexing_s:.0f} s: {indexing_s / ingest_s:.1f} times as long")
    print(f"It searches all the clips in {matching_s:.0f} s: {matching_s / search_s:.1f} times")


def main():
    parser = parser_for(__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("clips", type=Path, nargs="?")
    parser.add_argument("--checkout", type=Path, default=MANAGE.parent)
    parser.add_argument("--audfprint", type=Path)
    args = parser.parse_args()
    library = args.corpus.resolve() / "library"
    program = [sys.executable, args.checkout.resolve() / MANAGE.name]
    with tempfile.TemporaryDirectory() as folder:
        site = Site(folder, program=program, WORKERS=CORES, REQUESTS_PER_MINUTE=100_000)
        ingest_s = ingest(site, library)
        if not args.clips:
            sys.exit()
        clips = sorted(args.clips.resolve().glob("*-5s/*.wav"))
        try:
            search_s, found, unknown = in_process(site, clips)
            over_http(site, found, unknown)
        finally:
            site.stop()
        if args.audfprint:
            audfprint(args.audfprint, Path(folder), library, clips, ingest_s, search_s)
