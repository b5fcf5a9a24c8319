"""Whether `serve` keeps up with many streams while the site still answers."""

import multiprocessing
import os
import tempfile
import threading
import time
from collections import Counter, defaultdict
from contextlib import contextmanager
from itertools import cycle

import numpy as np
import psutil
from django.conf import settings
from django.db import connection
from django.db.models import Max, Min

from library.accounts import people
from library.models import User
from search.models import Outage, Play, Recording
from tests.benchmarks.datasets import mixes
from tests.benchmarks.load.streams.hours import hours_in, truths_of
from tests.benchmarks.load.streams.memory import private_mb
from tests.benchmarks.load.streams.tally import Tally, spread
from tests.benchmarks.media import duration, ffmpeg
from tests.search.streams.stations import Broadcast, Server
from tests.site.running import MANAGE, Site, wait_for

BYTES_PER_S = 16_000
LAST_WORD_S = 25  # by then a play's end has been written
LOOK_EVERY_S, ASK_EVERY_S = 0.25, 2


def as_a_station_sends(path):
    """Made once, beside the mixes."""
    target = path.with_suffix(".station")
    if not target.exists():
        form = "-ar 44100 -ac 2 -b:a 128k -compression_level 9 -write_xing 0 -id3v2_version 0"
        target.write_bytes(ffmpeg("-i", path, *form.split(), "-f", "mp3", "-"))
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


def add_streams(site, collection, on_air):
    """Waits until all are live. Returns when each one's hour began, by its id."""
    origins, added = {}, time.time()
    for number, (url, began) in enumerate(on_air):
        form = {"name": f"station-{number}", "url": url, "collection": collection.pk}
        origins[site.api("POST", "streams/", json=form).json()["id"]] = began
    waiting = collection.streams.filter(pk__in=origins).exclude(status="live")
    wait_for(lambda: not waiting.exists(), "the streams", every_s=0.5)
    print(f"{len(origins)} streams were live after {time.time() - added:.0f} s")
    return origins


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
    starts_s = np.linspace(10, min(duration(path), mixes.HOUR_S) - seconds - 120, streams).tolist()
    with serving() as site, stations(data, starts_s) as on_air:
        origins, rows = add_streams(site, collection, on_air), collection.streams.all()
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
