"""How many plays are right, and how soon they show."""

import time

from django.db.models.signals import post_save

from search.models import Play, Stream
from tests.benchmarks.load.streams.hours import hours_in, pipe_in, truths_of
from tests.benchmarks.load.streams.tally import Tally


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
