"""Play what `mixes` makes as live streams, and measure plays, capacity, memory or imports.

    python -m tests.benchmarks streams plays MIXES
    python -m tests.benchmarks streams capacity MIXES [--streams 100] [--seconds 120]
    python -m tests.benchmarks streams memory MIXES [--hours 24]
    python -m tests.benchmarks streams logs MIXES [--hours 12] [--workers N]
    python -m tests.benchmarks streams look_back MIXES [--days 90 [--songs 1 100] [--streams 30]]
    python -m tests.benchmarks streams repeats MUSIC [--streams 100] [--minutes 5]

`plays` and `memory` pipe the hours into one listener as fast as it goes. `capacity` runs `serve`,
and broadcasts to it in real time on loopback, as 128 kbit/s stereo MP3. `logs` lays the
hours end to end as a logger's files, and runs `import_logs` on them twice. It also takes a folder
of recordings that the library lacks, which cost the most to search.
`look_back` stores the mixes' peaks as if they had aired, and scores the plays that it finds there.
With `--days` it times that many in `serve`, beside live streams. `repeats` stores the peaks of an
hour or more of music, in twenty files or more, with adverts among them.

It works on the library that AUDIOFP_DATA_DIR and AUDIOFP_DATABASE_URL name, so use a copy. The
corpus must have been ingested. It adds the jingles, and listens for every track there is.
"""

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
from search.indexing.folders import cores
from search.streams import audio_archive
from tests.benchmarks.arguments import parser_for
from tests.benchmarks.load.streams.capacity import capacity
from tests.benchmarks.load.streams.logs import logs
from tests.benchmarks.load.streams.look_back import look_back
from tests.benchmarks.load.streams.memory import memory
from tests.benchmarks.load.streams.plays import plays
from tests.benchmarks.load.streams.repeats import repeats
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
    parser = parser_for(__doc__)
    commands, parsers = parser.add_subparsers(required=True), {}
    for run in (plays, capacity, memory, logs, look_back, repeats):
        parsers[run] = commands.add_parser(run.__name__)
        parsers[run].add_argument("folder", type=Path, metavar="MIXES")
        parsers[run].set_defaults(run=run)
    parsers[capacity].add_argument("--streams", type=int, default=100)
    parsers[capacity].add_argument("--seconds", type=int, default=120)
    parsers[memory].add_argument("--hours", type=int, default=24)
    parsers[logs].add_argument("--hours", type=float, default=12)
    parsers[logs].add_argument("--workers", type=int, default=cores())
    parsers[look_back].add_argument("--days", type=int, default=0)
    parsers[look_back].add_argument("--songs", type=int, nargs="+", default=[1, 100])
    parsers[look_back].add_argument("--streams", type=int, default=30)
    parsers[repeats].add_argument("--streams", type=int, default=100)
    parsers[repeats].add_argument("--minutes", type=int, default=5)
    arguments = vars(parser.parse_args())
    logging.disable(logging.INFO)
    schema.bring_up_to_date()
    jingles = arguments["folder"].resolve() / "jingles"
    if jingles.exists() and not Track.objects.filter(filename=min(jingles.iterdir()).name).exists():
        subprocess.run([sys.executable, MANAGE, "ingest", jingles], check=True)
    with one_collection() as collection:
        arguments.pop("run")(collection=collection, **arguments)
