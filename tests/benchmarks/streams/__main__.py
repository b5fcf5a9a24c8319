"""The command line, and the library that each run starts from."""

import argparse
import logging
import subprocess
import sys
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

from django.db import connection

from audiofp_site import schema
from library.models import Collection, Track
from search import index
from search.streams import audio_archive
from tests.benchmarks import streams
from tests.benchmarks.streams.capacity import capacity
from tests.benchmarks.streams.memory import memory
from tests.benchmarks.streams.plays import plays
from tests.site.running import MANAGE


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
        audio_archive.prune()


def main():
    parser = argparse.ArgumentParser(
        description=streams.__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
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
