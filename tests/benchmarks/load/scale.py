"""Grow a library with synthetic filler, and measure it at each size.

    python -m tests.benchmarks scale grow HOURS
    python -m tests.benchmarks scale search CLIPS [--sample N] [--only CONDITION...]
        [--collections NAME...] [--method METHOD] [--cold]
    python -m tests.benchmarks scale follow RECORDING
    python -m tests.benchmarks scale change MUSIC [--tracks N]

It works on the library that AUDIOFP_DATA_DIR and AUDIOFP_DATABASE_URL name, so use a copy.
`grow` needs the real tracks ingested. `change` also runs on an empty library, for the baseline.
"""

# ruff: noqa: E402 (Django must be set up before the models are imported)

import logging
import os
import resource
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "audiofp_site.settings")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import django

django.setup()

import numpy as np
import psutil
from django.core.files import File
from django.db import connection

from audiofp_site import schema
from library import tracks
from library.models import Collection, User
from search import index
from search.answers import METHODS
from search.identify import identify
from search.index import chroma_cache
from search.index.tables import on_postgresql, query
from search.indexing import index_track
from tests.benchmarks.accuracy import score
from tests.benchmarks.arguments import parser_for
from tests.benchmarks.load import scale_filler

Timings = dict[str, list[float]]


@contextmanager
def timed(timings: Timings, name: str) -> Iterator[None]:
    started = time.perf_counter()
    yield
    timings[name].append(1000 * (time.perf_counter() - started))


def grow(hours: float) -> None:
    started = time.perf_counter()
    if not on_postgresql():
        # Half the writing, for a library that can be made again. The next connection undoes it.
        query("PRAGMA journal_mode = MEMORY")
        query("PRAGMA synchronous = OFF")
    scale_filler.grow(hours)
    print(f"Grown in {time.perf_counter() - started:.0f} s")


def search(
    clips: Path,
    sample: int | None,
    only: list[str] | None,
    collections: list[str] | None,
    method: str,
    cold: bool,
) -> None:
    """Search as a signed-in person would, so that the check of who sees what is timed too."""
    user, _ = User.objects.get_or_create(username="benchmark", defaults={"is_superuser": True})
    ids = [Collection.objects.get(name=name).pk for name in collections] if collections else None
    index.prepare()
    if not cold:
        read_into_memory()
    timings: Timings = defaultdict(list)
    judged, cut_short = [], 0
    for truth in chosen_clips(clips, sample, only):
        if cold:
            drop_from_memory()
        with timed(timings, "all"):
            answer = identify(
                clips / truth["clip"], query="", user=user, method=method, collections=ids
            )
        verdict = score.verdict(truth, answer, score.TWINS)
        judged.append((truth["clip"], verdict))
        cut_short += answer["cut_short"]
        outcome = "found" if answer["matches"] else "unknown"
        timings[f"{round(answer['duration']):2} s, {outcome}"].append(timings["all"][-1])
    print_timings(timings)
    print(score.table(score.tally(judged)))
    print(f"The budget cut short {cut_short} of {len(judged)} searches")
    memory = psutil.Process().memory_info()
    private_mb = (memory.rss - memory.shared) / 2**20
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**10
    print(f"Memory: {private_mb:.0f} MB private; at most {peak_mb:.0f} MB with the mapped files")


def index_files() -> list[Path]:
    database = [] if on_postgresql() else [Path(connection.settings_dict["NAME"])]
    return [*database, *chroma_cache.paths()]


def read_into_memory() -> None:
    if on_postgresql():
        with connection.cursor() as cursor:
            cursor.execute("CREATE EXTENSION IF NOT EXISTS pg_prewarm")
        names = ["search_fingerprint_pkey", "search_peaks", "search_peaks_pkey"]
        query("SELECT pg_prewarm(name, 'read') FROM unnest(%s::text[]) AS name", names)
    for path in index_files():
        with path.open("rb", buffering=0) as file:
            while file.read(2**24):
                pass


def drop_from_memory() -> None:
    """As if the library were far larger than memory, and each search the first in a long time."""
    connection.close()  # Pages that are mapped would stay.
    chroma_cache.unmap()
    for path in index_files():
        with path.open("rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def follow(recording: Path) -> None:
    index.prepare()
    read_into_memory()
    answer = identify(recording, query="", user=None, every_occurrence=True)
    print(
        f"{len(answer['matches'])} occurrences in {answer['duration']:.0f} s,"
        f" at {1000 * answer['duration'] / answer['took_ms']:.0f} times real time"
    )


def chosen_clips(clips: Path, sample: int | None, only: list[str] | None) -> Iterator[score.Line]:
    """Evenly spaced clips of each condition, which keeps its share of outsiders."""
    by_condition = defaultdict(list)
    for truth in score.read_lines(clips / "truth.jsonl"):
        by_condition[truth["clip"].split("/")[0]].append(truth)
    for condition in only or by_condition:
        truths = by_condition[condition]
        count = min(sample or len(truths), len(truths))
        yield from (truths[n * len(truths) // count] for n in range(count))


def change(music: Path, count: int) -> None:
    """Upload and index some files, merging fully after each, then delete them again."""
    files = sorted(path for path in music.iterdir() if path.is_file())
    collection, _ = Collection.objects.get_or_create(name="Benchmark")
    timings: Timings = defaultdict(list)
    added = []
    for path in files[:: max(len(files) // count, 1)][:count]:
        with timed(timings, "add a track, merging included"), path.open("rb") as file:
            track, _ = tracks.add_upload(File(file), collection, None)
            index_track(track.pk)
            with timed(timings, "of which merging"):
                index.maintain()
        track.refresh_from_db()
        assert track.status == "ready", track.error_message
        added.append(track)
    for track in added:
        with timed(timings, "delete a track"):
            tracks.delete([track])
    index.maintain()
    print_timings(timings)


def print_timings(timings: Timings) -> None:
    print(f"{'ms':36}{'count':>7}{'mean':>8}{'median':>8}{'95%':>8}{'most':>8}")
    for name, values in sorted(timings.items()):
        figures = np.mean(values), *np.percentile(values, [50, 95, 100])
        print(f"{name:36}{len(values):7}" + "".join(f"{figure:8.1f}" for figure in figures))


def print_size() -> None:
    if on_postgresql():
        [(size_bytes,)] = query("SELECT pg_database_size(current_database())")
    else:
        size_bytes = query("PRAGMA page_count")[0][0] * query("PRAGMA page_size")[0][0]
    totals = index.statistics()
    print(
        f"{connection.display_name}: {totals['seconds'] / 3600:,.1f} hours,"
        f" {totals['recordings']:,} tracks, {totals['postings']:,} postings,"
        f" {totals['segments']} segments, {size_bytes / 2**20:,.0f} MB,"
        f" {size_bytes / max(totals['seconds'], 1):,.0f} bytes a second"
    )


def main() -> None:
    parser = parser_for(__doc__)
    commands = parser.add_subparsers(required=True)
    names = ("grow", "search", "follow", "change")
    growing, searching, following, changing = map(commands.add_parser, names)
    growing.add_argument("hours", type=float)
    growing.set_defaults(run=grow)
    searching.add_argument("clips", type=Path)
    searching.add_argument("--sample", type=int, help="clips of each condition; all by default")
    searching.add_argument("--only", nargs="+", metavar="CONDITION")
    searching.add_argument("--collections", nargs="+", metavar="NAME")
    searching.add_argument("--method", choices=METHODS, default="auto")
    searching.add_argument("--cold", action="store_true", help="empty the page cache each time")
    searching.set_defaults(run=search)
    following.add_argument("recording", type=Path)
    following.set_defaults(run=follow)
    changing.add_argument("music", type=Path)
    changing.add_argument("--tracks", type=int, default=12, dest="count")
    changing.set_defaults(run=change)
    arguments = vars(parser.parse_args())
    logging.disable(logging.INFO)
    schema.bring_up_to_date()
    arguments.pop("run")(**arguments)
    print_size()
