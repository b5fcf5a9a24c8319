"""Compare a search cluster of real processes with one process.

    python -m tests.benchmarks cluster agree CLIPS [--sample N] [--shards N...]
    python -m tests.benchmarks cluster time CLIPS [--sample N] [--only CONDITION...]
        [--workers N] [--shards N] [--hours HOURS] [--fan-out] [--as-hours HOURS]
    python -m tests.benchmarks cluster lose CLIP [--copies N]
    python -m tests.benchmarks cluster catalogue TRACKS

It works on the library that AUDIOFP_DATA_DIR and AUDIOFP_DATABASE_URL name, so use a copy.
`catalogue` fills an empty library with rows that have no fingerprints. The site searches no shard
by itself here, so whatever the cluster finds has come from a worker.
"""

import logging
import os
import secrets
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager, nullcontext
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

from tests.benchmarks.load import scale  # isort: skip (it sets Django up)

import numpy as np
from django.conf import settings
from django.db import connection

from audiofp_site import schema
from library.models import Collection, Track, User
from search import cluster, index
from search.cluster import network
from search.cluster.plan import READY, Plan, Shard
from search.cluster.sharded_index import ClusterIndex
from search.engine import clips as engine
from search.engine.nominate import scans
from search.engine.parameters import FORMAT_VERSION
from search.identify import identify
from search.index.tables import on_postgresql
from search.models import Recording, ShardPlan, Timeline
from tests.benchmarks.arguments import parser_for
from tests.benchmarks.load.cluster_nodes import PATIENCE_S, Cluster, as_if_each_shard_had_a_worker
from tests.site.running import wait_for

MILLION_TRACK_S, MILLION_TRACK_BLOCKS = 216, 14  # a million of them are 60,000 hours


def search(clip: Path) -> dict:
    user, _ = User.objects.get_or_create(username="benchmark", defaults={"is_superuser": True})
    return identify(clip, query="", user=user)


def agree(clips: Path, sample: int | None, shards: list[int]) -> None:
    """With no limit on time, so that a busy machine changes no answer."""
    truths = list(scale.chosen_clips(clips, sample, None))
    engine.BUDGET_S = PATIENCE_S

    def first_track(clip: Path) -> str | None:
        while (answer := search(clip))["cut_short"]:
            time.sleep(1)
        return answer["matches"][0]["track"]["filename"] if answer["matches"] else None

    def report(name: str, found: list[str | None]) -> None:
        pairs = [(truth["filename"], each) for truth, each in zip(truths, found, strict=True)]
        outsiders = [each for wanted, each in pairs if wanted is None]
        same = sum(one == other for one, other in zip(alone, found, strict=True))
        print(
            f"{name}: the same first track for {same} of {len(found)};"
            f" right for {sum(wanted == each for wanted, each in pairs if wanted)};"
            f" {sum(map(bool, outsiders))} of {len(outsiders)} outsiders matched"
        )
        for truth, one, other in zip(truths, alone, found, strict=True):
            if one != other:
                print(f"  {truth['clip']} is {truth['filename']}: {one} became {other}")

    report("One process", alone := [first_track(clips / each["clip"]) for each in truths])
    for count in shards:
        with Cluster(min(count, 2), count) as nodes:
            name = f"{len(nodes.settle().shards)} shards"
            with nodes.in_use():
                report(name, [first_track(clips / each["clip"]) for each in truths])


@contextmanager
def on_one_core():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    with patch.object(scans, "THREADS", 1):
        yield
    os.sched_setaffinity(0, cores)


@contextmanager
def timing_the_asking():
    """The site's processor time for sending each pass, and for receiving its results."""
    spent_ms, on_each_shard = [], ClusterIndex.on_each_shard

    def timed(*arguments):
        started = time.process_time()
        try:
            return on_each_shard(*arguments)
        finally:
            spent_ms.append(1000 * (time.process_time() - started))

    with patch.object(ClusterIndex, "on_each_shard", timed):
        yield spent_ms


def timing(
    clips: Path,
    sample: int | None,
    only: list[str] | None,
    workers: int,
    shards: int,
    hours: float | None,
    fan_out: bool,
    as_hours: float | None,
) -> None:
    """Each clip is searched in each way by turns, so that all share the machine's moods."""
    paths = [clips / truth["clip"] for truth in scale.chosen_clips(clips, sample, only)]
    timings: scale.Timings = defaultdict(list)
    with Cluster(workers, shards, hours=hours) as nodes, ExitStack() as stack:
        print(f"{len(nodes.settle().shards)} shards on {workers} workers")
        index.prepare()
        scale.read_into_memory()
        if fan_out:
            stack.enter_context(as_if_each_shard_had_a_worker())
            stack.enter_context(patch.object(engine, "BUDGET_S", PATIENCE_S))
        ways = {"one core": on_one_core, "one process": nullcontext, "cluster": nodes.in_use}
        if as_hours:
            stack.enter_context(patch.object(ClusterIndex, "seconds", lambda _: as_hours * 3600))
        if as_hours or hours or fan_out:
            del ways["one core"], ways["one process"]
        asking_ms = stack.enter_context(timing_the_asking())
        for path in [*paths[:3], *paths[-3:], None, *paths]:
            if path is None:  # Those were to warm up.
                timings.clear()
                continue
            for name, way in ways.items():
                asking_ms.clear()
                with way():
                    before = time.perf_counter(), time.process_time(), nodes.cpu_s()
                    answer = search(path)
                    after = time.perf_counter(), time.process_time(), nodes.cpu_s()
                wall_ms, own_ms, workers_ms = 1000 * np.subtract(after, before)
                if name == next(iter(ways)):
                    kind = "found" if answer["matches"] else "unknown"
                timings[f"{kind}: {name}"].append(wall_ms)
                if name == "cluster":
                    timings[f"{kind}: site's processor"].append(own_ms)
                    timings[f"{kind}: site, of which asking"].append(sum(asking_ms))
                    timings["all: site's processor"].append(own_ms)
                    timings[f"{kind}: workers' processor"].append(workers_ms)
        scale.print_timings(timings)
        for worker in nodes.workers:
            memory = worker.memory_info()
            peak = Path(f"/proc/{worker.pid}/status").read_text().partition("VmHWM:")[2].split()[0]
            print(
                f"A worker: {(memory.rss - memory.shared) / 2**20:.0f} MB private,"
                f" at most {int(peak) / 2**10:.0f} MB with the mapped files"
            )
    files = settings.DATA_DIR.glob("workers/*/cache/shards/*.format*")
    print(f"The shards' files: {sum(file.stat().st_size for file in files) / 2**20:,.0f} MB")


def lose(clip: Path, copies: int) -> None:
    """Kill one of two workers, which each have a machine's folder of their own."""
    with Cluster(2, 2, copies) as nodes:
        hours = nodes.settle().shards[0].hours
        with nodes.managed():
            assert not search(clip)["cut_short"]
            nodes.workers[0].kill()
            started, answers = time.monotonic(), []

            def is_whole() -> bool:
                answers.append(search(clip))
                return not answers[-1]["cut_short"]

            wait_for(is_whole, "a whole answer", PATIENCE_S, every_s=1)
    print(
        f"A lost shard of {hours:.0f} hours was searched again after"
        f" {time.monotonic() - started:.1f} s and {len(answers) - 1} incomplete answers."
        f" The slowest took {max(answer['took_ms'] for answer in answers)} ms."
    )


def catalogue(tracks: int) -> None:
    """What the site does for a search before it asks any worker."""
    if not Recording.objects.exists():
        _fill(tracks)
    edges = np.linspace(0, tracks, 121).astype(int) * MILLION_TRACK_BLOCKS
    shards = [Shard(int(a), int(b), 1, copies={str(a): READY}) for a, b in pairwise(edges)]
    ShardPlan.objects.update_or_create(pk=1, defaults={"plan": Plan(shards).as_json()})
    settings.SEARCH_CLUSTER, timings = "tcp://127.0.0.1:8786", defaultdict(list)
    network.connect()  # It calls no one.
    everything, most = Collection.objects.all(), Collection.objects.exclude(name="A tenth")
    with scale.timed(timings, "a process's first search"):
        cluster.reader(everything)
    for _ in range(5):
        with scale.timed(timings, "a tenth is hidden, after a change"):
            cluster.reader(most)
        for name, collections in (("sees all", everything), ("a tenth is hidden", most)):
            with scale.timed(timings, name):
                cluster.reader(collections)
        added = _add_rows(Collection.objects.get(name="Shared"))
        with scale.timed(timings, "a track was added"):
            cluster.reader(everything)
        added.delete()
        with scale.timed(timings, "a track was deleted"):
            cluster.reader(everything)
    scale.print_timings(timings)


def _add_rows(collection: Collection) -> Track:
    track = Track.objects.create(collection=collection, sha256=secrets.token_hex(32))
    timeline, _ = Timeline.objects.get_or_create(pk=1)
    place = {"first_block": timeline.next_block, "blocks": MILLION_TRACK_BLOCKS}
    Recording.objects.create(
        track=track, format_version=FORMAT_VERSION, duration_s=MILLION_TRACK_S, **place
    )
    Timeline.objects.update(next_block=sum(place.values()), revision=secrets.randbits(63))
    return track


def _fill(tracks: int) -> None:
    """Copies of one track's rows. Every tenth is in a collection of its own."""
    first = _add_rows(Collection.objects.get(name="Shared"))
    tenth = Collection.objects.create(name="A tenth")
    numbers = "WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers"
    changed = {
        Track: {
            "sha256": "CAST(n AS TEXT)",
            "collection_id": f"CASE n - n / 10 * 10 WHEN 0 THEN {tenth.pk} ELSE collection_id END",
        },
        Recording: {"track_id": f"{first.pk} + n", "first_block": f"n * {MILLION_TRACK_BLOCKS}"},
    }
    with connection.cursor() as cursor:
        for model, values in changed.items():
            table, names = model._meta.db_table, [f.column for f in model._meta.concrete_fields[1:]]
            quoted = [connection.ops.quote_name(name) for name in names]
            cursor.execute(
                f"INSERT INTO {table} ({', '.join(quoted)}) {numbers} WHERE n < {tracks - 1}),"
                f" one AS MATERIALIZED (SELECT * FROM {table} LIMIT 1)"
                f" SELECT {', '.join(map(values.get, names, quoted))} FROM numbers, one"
            )
        cursor.execute("VACUUM ANALYZE" if on_postgresql() else "ANALYZE")
    Timeline.objects.update(next_block=tracks * MILLION_TRACK_BLOCKS)


def main() -> None:
    parser = parser_for(__doc__)
    commands = parser.add_subparsers(required=True)
    agreeing, timed, losing, listing = map(
        commands.add_parser, ("agree", "time", "lose", "catalogue")
    )
    for each in (agreeing, timed):
        each.add_argument("clips", type=Path)
        each.add_argument("--sample", type=int, help="clips of each condition; all by default")
    agreeing.add_argument("--shards", type=int, nargs="+", default=[1, 2, 8])
    agreeing.set_defaults(run=agree)
    timed.add_argument("--only", nargs="+", metavar="CONDITION")
    timed.add_argument("--workers", type=int, default=2)
    timed.add_argument("--shards", type=int, default=2)
    timed.add_argument("--hours", type=float, help="leave the rest of the library unsearched")
    timed.add_argument("--fan-out", action="store_true", help="a message for each shard")
    timed.add_argument("--as-hours", type=float, help="nominate and judge as in a larger library")
    timed.set_defaults(run=timing)
    losing.add_argument("clip", type=Path)
    losing.add_argument("--copies", type=int, default=1)
    losing.set_defaults(run=lose)
    listing.add_argument("tracks", type=int)
    listing.set_defaults(run=catalogue)
    arguments = vars(parser.parse_args())
    logging.disable(logging.INFO)
    schema.bring_up_to_date()
    arguments.pop("run")(**arguments)
