"""Whether `serve` keeps answering while many clients search and the library grows.

    python -m tests.benchmarks serving FOLD MUSIC [--seconds 600] [--runs 1] [--postgresql]

FOLD is a fold of the `rerecorded` set: its library is indexed once, and its microphone takes of
5 s are the clips, half of them unknown. Each run starts a new `serve` on a copy of that library.
From its first moment the clients search, while the files in MUSIC are uploaded and ingested from
a shell, a stream plays the library, and a track is edited four times a second. Before that, the
searches a second of an otherwise idle site are compared with two `identify` processes.

The exit status is 1 if a target is missed. Run it on a machine that is doing nothing else.
"""

import json
import random
import shutil
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import chain, cycle, islice
from pathlib import Path

import numpy as np
import psycopg

from tests.benchmarks.arguments import parser_for
from tests.benchmarks.load.traffic import Traffic
from tests.search.streams.stations import Broadcast, Server
from tests.site.running import Site, wait_for
from tests.site.services import PostgreSQL

SLOWEST_S = {"search": 5, "edit": 2, "upload": 2, "healthz": 1}
LEAST_SHARE_OF_BARE = 0.5
BARE_PROCESSES = 2
STREAM_BYTES_PER_S, STREAM_SPARE_S = 8000, 120
MAKE_PEOPLE = """
from library.accounts import people
from library.models import User
for number in range({}):
    user = User.objects.create(username=f"client-{{number}}", is_superuser=not number)
    print("token", people.create_token(user, "benchmark"))
"""


class Library:
    """Indexed once, and copied for each run."""

    def __init__(self, folder, postgresql, sources, people):
        self.folder, self.postgresql = folder, postgresql
        self.original = self.site(folder / "original", "postgres")
        self.original.run("ingest", *sources)
        said = self.original.run("shell", "-c", MAKE_PEOPLE.format(people)).stdout
        self.tokens = [line.split()[1] for line in said.splitlines() if line.startswith("token")]

    def site(self, folder, database):
        url = f"{self.postgresql.url.rpartition('/')[0]}/{database}" if self.postgresql else ""
        settings = {"DATABASE_URL": url, "ALLOWED_NETWORKS": "127.0.0.1", "WORKERS": ""}
        return Site(folder, administrator=False, **settings)

    @contextmanager
    def copy(self):
        with tempfile.TemporaryDirectory(dir=self.folder) as folder:
            name = f"run_{time.monotonic_ns()}"
            if self.postgresql:
                with psycopg.connect(self.postgresql.url, autocommit=True) as connection:
                    connection.execute(f"CREATE DATABASE {name} TEMPLATE postgres")
            site = self.site(folder, name)
            shutil.copytree(self.original.data_dir, site.data_dir)
            site.token = self.tokens[0]
            try:
                yield site
            finally:
                site.stop()


def read_clips(folder):
    """As many unknown clips as known ones, in a fixed random order."""
    truths = [json.loads(line) for line in (folder / "truth.jsonl").read_text().splitlines()]
    truths = [each for each in truths if "-5s/" in each["clip"]]
    known = [folder / each["clip"] for each in truths if each["filename"]]
    unknown = [folder / each["clip"] for each in truths if not each["filename"]]
    clips = list(chain.from_iterable(zip(known, unknown, strict=False)))
    random.Random(0).shuffle(clips)
    return clips


def searching(traffic, tokens, clips, clients):
    starts = np.linspace(0, len(clips), clients, endpoint=False, dtype=int)
    return [
        partial(traffic.search, token, clips[start:] + clips[:start])
        for token, start in zip(cycle(tokens), starts)
    ]


def bare_rate(site, clips):
    """Searches a second, counted from each process's first answer, so without its start."""

    def rate(_):
        with site.popen("identify", "--json", *clips, stdout=subprocess.PIPE) as process:
            answered_at = [time.monotonic() for _ in process.stdout]
        return (len(answered_at) - 1) / (answered_at[-1] - answered_at[0])

    with ThreadPoolExecutor(BARE_PROCESSES) as pool:
        return sum(pool.map(rate, range(BARE_PROCESSES)))


def throughput(library, clips, clients, seconds):
    with library.copy() as site:
        bare = bare_rate(site, clips)
        site.start().search(clips[0])
        traffic = Traffic(site, seconds)
        took_s = traffic.run(
            *searching(traffic, library.tokens, clips, clients), traffic.check_health
        )
        served = len(traffic.matched) / took_s
        print(
            f"Idle site: {served:.1f} searches a second, {served / bare:.0%} of the bare {bare:.1f}"
        )
        return report(site, traffic, library.tokens, 1) and served >= LEAST_SHARE_OF_BARE * bare


def as_a_station_sends(music, seconds):
    data, options = b"", "-vn -ac 1 -ar 22050 -b:a 64k -write_xing 0 -id3v2_version 0 -f mp3 -"
    for path in islice(cycle(music), int(seconds)):
        command = ["ffmpeg", "-v", "error", "-i", path, *options.split()]
        data += subprocess.run(command, capture_output=True, check=True).stdout
        if len(data) > seconds * STREAM_BYTES_PER_S:
            break
    return data


def under_load(library, clips, music, broadcast, clients, seconds):
    with Server() as station, library.copy() as site:
        site.start()
        track = site.api("GET", "tracks/").json()["results"][0]
        url = station.at("/live", Broadcast(broadcast, STREAM_BYTES_PER_S))
        form = {"name": "station", "url": url, "collection": track["collection"]}
        stream = site.api("POST", "streams/", json=form).json()["id"]
        traffic = Traffic(site, seconds)
        traffic.run(
            *searching(traffic, library.tokens, clips, clients),
            traffic.check_health,
            partial(traffic.edit, track["id"]),
            partial(traffic.upload, music[::2]),
            partial(traffic.ingest, music[1::2]),
        )

        def count(path):
            return site.api("GET", path).json()["count"]

        status = site.api("GET", f"streams/{stream}/").json()["status"]
        waiting, failed = count("tracks/?status=queued"), count("tracks/?status=failed")
        print(f"  {traffic.ingested} files ingested; {waiting} tracks still queued")
        print(f"  the stream is {status}, with {count('plays/')} plays")
        traffic.errors += ["a track failed"] * failed + ["stream not live"] * (status != "live")
        return report(site, traffic, library.tokens)


def report(site, traffic, tokens, earlier_searches=0):
    """Print a run's figures, and say whether they meet the targets."""

    def missing():
        saved = 0
        for token in tokens:
            with traffic.session(token) as session:
                answer = session.get(f"{site.url}/api/v1/searches/?page_size=1", timeout=60).json()
            saved += answer.get("count", 0)
        return earlier_searches + len(traffic.matched) - saved

    with suppress(AssertionError):  # The request limit may refuse the question for a minute.
        wait_for(lambda: not missing(), "the history", patience_s=65, every_s=1)
    lost = missing()
    traffic.errors += [line[21:140] for line in site.output.splitlines() if " ERROR " in line]
    print(
        f"  {len(traffic.matched)} searches, {np.mean(traffic.matched):.0%} with a match;"
        f" {len(traffic.refused_s)} told to retry; {lost} missing from the history;"
        f" errors: {traffic.error_counts() or 'none'}"
    )
    is_met = bool(traffic.matched) and not lost and not traffic.errors
    for kind, limit_s in SLOWEST_S.items():
        if times_s := traffic.times_s[kind]:
            median, slow = np.percentile([took_s for took_s, _ in times_s], [50, 99])
            most, at_s = max(times_s)
            print(
                f"  {kind:8} median {median:.2f} s, 99% {slow:.2f} s, slowest {most:.2f} s"
                f" of {len(times_s)}, in second {at_s:.0f} (target {limit_s} s)"
            )
            is_met &= most <= limit_s
    print("  met" if is_met else "  MISSED", flush=True)
    return is_met


def main():
    parser = parser_for(__doc__)
    parser.add_argument("fold", type=Path, help="holds library/ and clips/")
    parser.add_argument("music", type=Path, help="a folder of other music")
    parser.add_argument("--seconds", type=float, default=600, help="of each run")
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("--idle-seconds", type=float, default=30, help="0 skips the comparison")
    parser.add_argument("--clients", type=int, default=32)
    parser.add_argument("--people", type=int, default=1, help="accounts that the clients share")
    parser.add_argument("--library", type=Path, help="more music to index beforehand")
    parser.add_argument("--postgresql", action="store_true", help="a throwaway one, not SQLite")
    args = parser.parse_args()
    fold, music = args.fold.resolve(), sorted(args.music.resolve().iterdir())
    random.Random(0).shuffle(music)
    clips, results = read_clips(fold / "clips"), []
    sources = [fold / "library", *([args.library.resolve()] if args.library else [])]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        postgresql = stack.enter_context(PostgreSQL()) if args.postgresql else None
        library = Library(folder, postgresql, sources, args.people)
        if args.idle_seconds:
            results.append(throughput(library, clips, args.clients, args.idle_seconds))
        on_air = sorted((fold / "library").iterdir())
        broadcast = as_a_station_sends(on_air, args.seconds + STREAM_SPARE_S)
        for run in range(1, args.runs + 1):
            print(f"Run {run} of {args.runs}, {args.seconds:g} s:")
            results.append(under_load(library, clips, music, broadcast, args.clients, args.seconds))
    return int(not all(results))
