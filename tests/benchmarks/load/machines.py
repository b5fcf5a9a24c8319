"""Two web processes and two clusters on loopback, sharing only PostgreSQL, Redis and S3.

    python -m tests.benchmarks machines MUSIC_FOLDER [--tracks 60] [--clients 16]

A third of the tracks are uploaded through one web process and found through the other. The rest
are imported while the clients search, and one cluster is killed in mid-file on the way.
It needs Debian's postgresql and redis-server, and the test tools.
"""

import itertools
import secrets
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import requests

from library.media.decode import decode
from tests import audio
from tests.benchmarks.arguments import parser_for
from tests.site import services
from tests.site.running import PATIENCE_S, Site, is_running, wait_for
from tests.site.s3 import BUCKET, s3_server

RATE = 16000
CLIP_S = 5
MAKE_CLIENTS = """
from library.accounts import people
for number in range({}):
    print(people.create_token(User.objects.create_user(f"client{{number}}"), "benchmark"))
"""


def start_machines(stack, folder):
    shared = {
        "DATABASE_URL": stack.enter_context(services.PostgreSQL()).url,
        "REDIS_URL": stack.enter_context(services.redis()),
        "S3_ENDPOINT": stack.enter_context(s3_server(folder)).endpoint,
        "S3_BUCKET": BUCKET,
        "SECRET_KEY": secrets.token_urlsafe(50),
    }
    machines = []
    for number, role in enumerate(["web", "web", "workers", "workers"]):
        machine = Site(folder / f"{role}-{number}", **shared)
        stack.callback(machine.stop)
        machines.append(machine.start("--only", role))
    return machines


def cut_clip(track, folder):
    samples = np.concatenate(list(decode(track, RATE)))
    start_s = max(len(samples) / RATE - CLIP_S, 0) / 2
    return audio.write(
        folder / f"{track.name}.wav", audio.cut(samples, start_s, CLIP_S, RATE), RATE
    )


def search_until(done, site, token, clips):
    """One client's (outcome, seconds) for each search."""
    results = []
    with requests.Session() as session:
        session.headers["Authorization"] = f"Bearer {token}"
        for track_id, clip in itertools.takewhile(
            lambda _: not done.is_set(), itertools.cycle(clips)
        ):
            started = time.perf_counter()
            try:
                response = session.post(
                    f"{site.url}/api/v1/search/", files={"audio": clip}, timeout=PATIENCE_S
                )
                response.raise_for_status()
                ids = [match["track"]["id"] for match in response.json()["matches"]]
                outcome = "found" if track_id in ids else "missed"
            except requests.RequestException as error:
                outcome = "error"
                print(error, file=sys.stderr)
            results.append((outcome, time.perf_counter() - started))
    return results


def kill_in_mid_file(machine):
    def is_in_mid_file():
        lines = [line for line in machine.output.splitlines() if "search.indexing" in line]
        return lines and "is being indexed" in lines[-1] and lines[-1]

    processes = machine.cluster()
    line = wait_for(is_in_mid_file, "the cluster to take a track", every_s=0.02)
    machine.stop(signal.SIGKILL)
    wait_for(lambda: not any(map(is_running, processes)), "the cluster to end")
    return line.partition(": ")[2]


def unfinished(site):
    time.sleep(1)
    return sum(
        site.api("GET", f"tracks/?status={s}").json()["count"] for s in ("queued", "indexing")
    )


def run(tracks, client_count, folder, stack):
    web, other_web, doomed, survivor = start_machines(stack, folder)
    clips = [cut_clip(track, folder) for track in tracks]

    def count_found(ids):
        answers = (other_web.search(clip) for clip in clips[: len(ids)])
        return sum(id in [m["track"]["id"] for m in a] for id, a in zip(ids, answers, strict=True))

    ids = [web.upload(track) for track in tracks[: len(tracks) // 3]]
    other_web.wait_until_ready(*ids)
    print(f"Uploaded through one, found through the other: {count_found(ids)} of {len(ids)}")

    tokens = web.run("shell", "-v", 0, "-c", MAKE_CLIENTS.format(client_count)).stdout.split()
    known = [(id, clip.read_bytes()) for id, clip in zip(ids, clips, strict=False)]
    done, started = threading.Event(), time.perf_counter()
    with ThreadPoolExecutor(client_count + 1) as pool:
        sites = itertools.cycle([web, other_web])
        clients = [pool.submit(search_until, done, next(sites), token, known) for token in tokens]
        try:
            killing = pool.submit(kill_in_mid_file, doomed)
            ids += [web.upload(track) for track in tracks[len(ids) :]]
            print(f"Killed a cluster for good at: {killing.result()}")
            wait_for(lambda: not unfinished(web), "the import", patience_s=3600)
        finally:
            done.set()
    took_s = time.perf_counter() - started

    outcomes, seconds = zip(*(result for each in clients for result in each.result()), strict=True)
    counts = Counter(outcomes)
    median_ms, slow_ms = np.percentile(seconds, [50, 95]) * 1000
    print(
        f"{client_count} clients, {CLIP_S} s clips, during {took_s:.0f} s of import: "
        f"{len(outcomes) / took_s:.1f} searches a second, median {median_ms:.0f} ms, "
        f"95th percentile {slow_ms:.0f} ms; "
        f"{counts['found']} found, {counts['missed']} missed, {counts['error']} errors"
    )
    web.wait_until_ready(*ids)
    assert web.api("GET", "tracks/").json()["count"] == len(tracks)
    assert not any(site.data_dir.joinpath("media").exists() for site in (web, other_web, survivor))
    print(f"Ready: {len(ids)} of {len(tracks)}. Found: {count_found(ids)}.")
    print(survivor.run("verify").stdout.strip())


def main():
    parser = parser_for(__doc__)
    parser.add_argument("music", type=Path, help="a folder that holds only audio files")
    parser.add_argument("--tracks", type=int, default=60)
    parser.add_argument("--clients", type=int, default=16)
    args = parser.parse_args()
    files = sorted(path for path in args.music.rglob("*") if path.is_file())
    spread = files[:: max(len(files) // args.tracks, 1)][: args.tracks]
    with tempfile.TemporaryDirectory() as temporary, ExitStack() as stack:
        run(spread, args.clients, Path(temporary), stack)
