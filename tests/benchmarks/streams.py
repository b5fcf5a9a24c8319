"""The hours that mixes.py makes, as live streams.

    python -m tests.benchmarks.streams plays MIXES
    python -m tests.benchmarks.streams capacity MIXES [--streams 100] [--seconds 120]
    python -m tests.benchmarks.streams memory MIXES [--hours 24]

`plays` and `memory` pipe the hours into one listener as fast as it goes. `capacity` runs `serve`,
and broadcasts to it in real time on loopback, as 128 kbit/s stereo MP3.

It works on the library that AUDIOFP_DATA_DIR and AUDIOFP_DATABASE_URL name, so use a copy. The
corpus must have been ingested. It adds the jingles, and listens for every track there is.
"""

# ruff: noqa: E402 (Django must be set up before the models are imported)

import argparse
import json
import logging
import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from contextlib import contextmanager
from itertools import cycle, islice
from pathlib import Path

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "audiofp_site.settings")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).parent))  # mixes.py imports its neighbours by their bare names

import django

django.setup()

import numpy as np
import psutil
from django.conf import settings
from django.db import connection
from django.db.models import Max, Min
from django.db.models.signals import post_save

from audiofp_site import schema
from library import people
from library.models import Collection, Track, User
from search import index
from search.models import Outage, Play, Recording, Stream
from search.streams import kept
from search.streams.listening import claims
from search.streams.listening.crew import listener_for
from search.streams.listening.recording import Keeper
from search.streams.receiving.clock import Sound
from search.streams.receiving.receiver import PipeReceiver
from tests.benchmarks import mixes
from tests.search.streams.stations import Broadcast, Server
from tests.site.running import MANAGE, Site, wait_for

SOON_S = 10
BYTES_PER_S = 16_000
LAST_WORD_S = 25  # by then a play's end has been written
LOOK_EVERY_S, ASK_EVERY_S = 0.25, 2


class Tally:
    """Plays against the truth, by mixes.py's rule: the track, and all four times within 1.5 s."""

    def __init__(self):
        self.recalled, self.right, self.delays_s, self.errors_s = [], [], [], []
        self.shown = {}  # the instant at which each play first had each track

    def add(self, stream, truths, origin, from_s=-np.inf, to_s=np.inf):
        """Only what lies wholly between `from_s` and `to_s` is scored."""
        matches = [as_match(play, origin) for play in stream.plays.select_related("track")]
        for truth in truths:
            start_s, end_s = truth["query"]
            if from_s < start_s < to_s:
                shown = [self.shown.get(m["key"], np.inf) for m in matches if names(m, truth)]
                self.delays_s.append(min(shown, default=np.inf) - origin - start_s)
                if self.delays_s[-1] > SOON_S:
                    print(f"late {stream} {self.delays_s[-1]:.1f}", truth)
            if from_s < start_s and end_s < to_s:
                found = next((m for m in matches if mixes.is_right(truth, m)), None)
                self.recalled.append(bool(found))
                if not found:
                    print("missed", stream, truth)
                self.errors_s += [e for m in matches if names(m, truth) for e in errors(m, truth)]
        for match in matches:
            if from_s < match["query_start"] and match["query_end"] < to_s:
                self.right.append(any(mixes.is_right(truth, match) for truth in truths))
                if not self.right[-1]:
                    print("wrong", stream, match)

    def report(self):
        print(f"recall {np.mean(self.recalled):.1%} of {len(self.recalled)}")
        print(f"precision {np.mean(self.right):.1%} of {len(self.right)}")
        soon = np.mean(np.array(self.delays_s) <= SOON_S)
        print(
            f"shown within {SOON_S} s: {soon:.1%} of {len(self.delays_s)};", spread(self.delays_s)
        )
        print("error of the ends:", spread(self.errors_s))
        shown = {pk for pk, _ in self.shown}
        print("shown and then withdrawn:", len(shown) - Play.objects.filter(pk__in=shown).count())


def as_match(play, origin):
    return {
        "key": (play.pk, play.track_key),
        "track": {"filename": play.track.filename},
        "query_start": round(play.started_at.timestamp() - origin, 2),
        "query_end": round(play.heard_until.timestamp() - origin, 2),
        "track_start": play.track_start_s,
        "track_end": play.track_end_s,
        "confidence": play.confidence,
    }


def names(match, truth):
    both = {truth["filename"], match["track"]["filename"]}
    start_s, end_s = truth["query"]
    shared_s = min(end_s, match["query_end"]) - max(start_s, match["query_start"])
    return (len(both) == 1 or both in mixes.TWINS) and shared_s > mixes.WITHIN_S / 2


def errors(match, truth):
    """An end may lie anywhere in its fade."""
    late_s = (match["query_start"] - truth["query"][0], truth["query"][1] - match["query_end"])
    return [max(-s, s - fade_s, 0) for s, fade_s in zip(late_s, truth["fades"], strict=True)]


def spread(seconds):
    median, most, worst = np.percentile(seconds or [np.nan], [50, 95, 100], method="higher")
    return f"median {median:.2f} s, 95% {most:.2f} s, worst {worst:.2f} s"


def hours_in(folder):
    return sorted(folder.glob("mix-*.mp3"))


def truths_of(path):
    return json.loads(path.with_suffix(".json").read_text())


@contextmanager
def one_collection():
    """A stream is matched against one collection, and the filler has its own."""
    collection, _ = Collection.objects.get_or_create(name="Streams benchmark")
    homes = defaultdict(list)
    for pk, home in Track.objects.values_list("pk", "collection"):
        homes[home].append(pk)
    Track.objects.update(collection=collection)
    collection.streams.all().delete()
    print(f"{connection.display_name}, {index.statistics()['seconds'] / 3600:,.1f} hours")
    try:
        yield collection
    finally:
        for home, tracks in homes.items():
            Track.objects.filter(pk__in=tracks).update(collection=home)
        collection.streams.all().delete()
        kept.prune()


def pipe_in(stream, paths, keeper=None):
    """Yields the instant up to which the listener has been handed sound, before each step."""
    claims.take(stream, "benchmark")
    with subprocess.Popen(["cat", *paths], stdout=subprocess.PIPE) as cat:
        receiver = PipeReceiver(cat.stdout.fileno())
        listener = listener_for(stream, receiver, keeper)
        receiver.start()
        while receiver.is_alive() or receiver.inbox:
            if not receiver.inbox:
                time.sleep(0.01)
                continue
            if isinstance(item := receiver.inbox._items[0][1], Sound):
                yield item.end
            listener.step()


def plays(folder, collection):
    tally, now, started = Tally(), 0.0, time.process_time()

    def note(instance, **kwargs):
        tally.shown.setdefault((instance.pk, instance.track_key), now)

    post_save.connect(note, Play)
    for path in hours_in(folder):
        stream = collection.streams.create(name=path.stem, url=Stream.PIPED)
        for now in pipe_in(stream, [path]):  # noqa: B007 (`note` reads it)
            pass
        tally.add(stream, truths_of(path), stream.heard_from.timestamp())
    tally.report()
    print("These delays count sound only. `capacity` adds the network and the wait for a core.")
    print(f"{(time.process_time() - started) / len(hours_in(folder)):.1f} core seconds an hour")


def memory(folder, collection, hours):
    stream = collection.streams.create(name="memory", url=Stream.PIPED)
    (keeper := Keeper()).start()
    sizes_mb, began, started = [], None, time.monotonic()
    for now in pipe_in(stream, list(islice(cycle(hours_in(folder)), hours)), keeper):
        if now > (began := began or now) + (len(sizes_mb) + 1) * mixes.HOUR_S:
            sizes_mb.append(private_mb(psutil.Process()))
            took_s = time.monotonic() - started
            print(f"hour {len(sizes_mb)}: {sizes_mb[-1]:.0f} MB, at {took_s:.0f} s", flush=True)
    keeper.stop()
    print(f"{stream.plays.count()} plays, {stream.kept_audio.count()} pieces of kept audio")


def private_mb(process):
    held = process.memory_info()
    return (held.rss - held.shared) / 2**20


def as_a_station_sends(path):
    """Made once, beside the mixes."""
    target = path.with_suffix(".station")
    if not target.exists():
        form = "-ar 44100 -ac 2 -b:a 128k -compression_level 9 -write_xing 0 -id3v2_version 0"
        target.write_bytes(mixes.ffmpeg("-i", path, *form.split(), "-f", "mp3"))
    return target.read_bytes()


@contextmanager
def stations(data, starts_s):
    """In a process of their own. Yields each one's address, and when its hour began."""

    def broadcast():
        with Server() as server:
            on_air = [Broadcast(data, BYTES_PER_S, start_s=start_s) for start_s in starts_s]
            theirs.send([(server.at(f"/{n}", each), each.began) for n, each in enumerate(on_air)])
            threading.Event().wait()

    ours, theirs = multiprocessing.Pipe()
    connection.close()
    (process := multiprocessing.get_context("fork").Process(target=broadcast)).start()
    try:
        yield ours.recv()
    finally:
        process.kill()


@contextmanager
def serving():
    # A library that has settled: the search for duplicates would take a core for some minutes.
    Recording.objects.update(compared=True)
    user, _ = User.objects.get_or_create(username="benchmark", defaults={"is_superuser": True})
    variables = {"DATA_DIR": settings.DATA_DIR, "WORKERS": settings.WORKERS}
    variables |= {"DATABASE_URL": os.environ.get("AUDIOFP_DATABASE_URL", "")}
    with tempfile.TemporaryDirectory() as folder:
        site = Site(folder, administrator=False, ALLOWED_NETWORKS="127.0.0.1", **variables)
        site.token = people.create_token(user, "benchmark")
        try:
            yield site.start()
        finally:
            site.stop()
            for line in [each for each in site.output.splitlines() if " INFO " not in each][2:12]:
                print(line)


def use_the_site(site, clip, done, times_s):
    requests = {
        "list of streams": lambda: site.api("GET", "streams/"),
        "list of plays": lambda: site.api("GET", "plays/"),
        "search": lambda: site.api("POST", "search/", files={"audio": clip}),
    }
    for name, request in cycle(requests.items()):
        if done.wait(ASK_EVERY_S):
            return
        started = time.monotonic()
        status = request().status_code
        times_s[f"{name} ({status})"].append(time.monotonic() - started)


def listeners_of(site):
    children = psutil.Process(site.process.pid).children()
    return [each for each in children if "listeners" in each.cmdline()]


def core_seconds(processes):
    return sum(sum(each.cpu_times()[:2]) for each in processes if each.is_running())


def capacity(folder, collection, streams, seconds):
    path, tally = hours_in(folder)[0], Tally()
    data, clip = as_a_station_sends(path), max(folder.glob("jingles/*-4.wav")).read_bytes()
    starts_s = np.linspace(10, mixes.HOUR_S - seconds - 120, streams).tolist()
    with serving() as site, stations(data, starts_s) as on_air:
        origins, added = {}, time.time()
        for number, (url, began) in enumerate(on_air):
            form = {"name": f"station-{number}", "url": url, "collection": collection.pk}
            origins[site.api("POST", "streams/", json=form).json()["id"]] = began
        rows = collection.streams.all()
        wait_for(lambda: not rows.exclude(status="live").exists(), "the streams", every_s=0.5)
        print(f"{streams} streams were live after {time.time() - added:.0f} s")

        listeners, began = listeners_of(site), time.time()
        ours = psutil.Process().children(recursive=True)
        served = [each for each in ours if str(MANAGE) in each.cmdline()]
        groups = {
            "listeners": listeners,
            "site and workers": {*served} - {*listeners},
            "stations and this script": {psutil.Process(), *ours} - {*served},
        }
        before_s = {name: core_seconds(group) for name, group in groups.items()}
        done, times_s, behind_s, unsearched_s = threading.Event(), defaultdict(list), [], []
        threading.Thread(target=use_the_site, args=[site, clip, done, times_s]).start()
        seen = Play.objects.filter(stream__collection=collection).values_list("pk", "track_key")
        psutil.cpu_times_percent()
        while time.time() < began + seconds:
            time.sleep(LOOK_EVERY_S)
            for key in seen.all():
                tally.shown.setdefault(key, time.time())
            worst = rows.aggregate(behind=Max("behind_s"), heard=Min("heard_until"))
            behind_s.append(worst["behind"])
            unsearched_s.append(time.time() - worst["heard"].timestamp())
        done.set()
        for name, group in groups.items():
            print(f"{name}: {(core_seconds(group) - before_s[name]) / seconds:.2f} cores")
        shares = psutil.cpu_times_percent()
        print(f"Of {os.cpu_count()} cores, {shares.idle}% idle; the host took {shares.steal}%")
        sizes = " + ".join(f"{private_mb(each):.0f}" for each in listeners)
        outages = Counter(Outage.objects.filter(stream__in=origins).values_list("code", flat=True))
    for stream in rows.all():
        from_s = began - origins[stream.pk]
        to_s = from_s + seconds - LAST_WORD_S
        tally.add(stream, truths_of(path), origins[stream.pk], from_s, to_s)
    tally.report()
    print(f"listeners: {sizes} MB; outages: {dict(outages)}")
    print(f"the stream furthest behind: {spread(behind_s)}, at the end {behind_s[-1]:.2f} s")
    print(f"the oldest sound not yet searched: {spread(unsearched_s)}")
    for name, values in times_s.items():
        print(f"{name}, {len(values)} times: {spread(values)}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands, parsers = parser.add_subparsers(required=True), {}
    for run in (plays, capacity, memory):
        parsers[run] = commands.add_parser(run.__name__)
        parsers[run].add_argument("folder", type=Path, metavar="MIXES")
        parsers[run].set_defaults(run=run)
    parsers[capacity].add_argument("--streams", type=int, default=100)
    parsers[capacity].add_argument("--seconds", type=int, default=120)
    parsers[memory].add_argument("--hours", type=int, default=24)
    arguments = vars(parser.parse_args())
    logging.disable(logging.INFO)
    schema.bring_up_to_date()
    jingles = arguments["folder"].resolve() / "jingles"
    if not Track.objects.filter(filename=min(jingles.iterdir()).name).exists():
        subprocess.run([sys.executable, MANAGE, "ingest", jingles], check=True)
    with one_collection() as collection:
        arguments.pop("run")(collection=collection, **arguments)


if __name__ == "__main__":
    main()
