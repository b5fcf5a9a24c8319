"""How well and how fast tracks that are added later get their earlier airings."""

import time

from django.db import connection

from search.engine.parameters import TICK_S
from search.models import LookBack, Play
from search.streams.look_back import keeping, progress
from tests.benchmarks.load.strangers import stranger
from tests.benchmarks.load.streams import past
from tests.benchmarks.load.streams.hours import hours_in, truths_of
from tests.benchmarks.load.streams.tally import Tally

SONGS = (1, 100)
WHOLE_DAYS = 90


def look_back(folder, collection, days):
    """Every track joins the collection after the mixes have aired."""
    tally, origin, streams = Tally(), past.days_ago(1), {}
    for path in hours_in(folder):
        streams[path] = collection.streams.create(name=path.stem, url="-", status="paused")
        peaks = past.peaks_of(path)
        past.store(streams[path], past.packed_rows(peaks, peaks["tick"][-1] * TICK_S), origin)
    _look_for(collection, collection.tracks.all())
    for path, stream in streams.items():
        tally.add(stream, truths_of(path), origin, are_live=False)
    tally.report_accuracy()
    collection.streams.all().delete()
    if days:
        _time(folder, collection, days)


def _time(folder, collection, days):
    """Each day has the mixes as they are, and strangers for the rest of its hours."""
    real = [past.peaks_of(path) for path in hours_in(folder)]
    hours = [*real, *(stranger(real[n % len(real)], n) for n in range(24 - len(real)))]
    hours = [past.packed_rows(peaks, past.HOUR_S) for peaks in hours]
    stream = collection.streams.create(name="Station", url="-", status="paused")
    before_bytes, origin = _database_bytes(), past.days_ago(days)
    for hour in range(24 * days):
        past.store(stream, hours[hour % 24], origin + hour * past.HOUR_S, is_compared=True)
    on_disk = (_database_bytes() - before_bytes) / days / 1e6
    print(f"a day: {keeping.stored_bytes() / days / 1e6:.1f} MB, {on_disk:.1f} MB in the database")
    aired = [truth["filename"] for path in hours_in(folder) for truth in truths_of(path)]
    songs = collection.tracks.filter(duration_s__gt=60)
    songs = sorted(songs, key=lambda track: (track.filename not in aired, track.filename))
    for count in SONGS:
        work_s = _look_for(collection, songs[:count])
        print(
            f"{len(songs[:count])} songs in {days} days: {Play.objects.count()} plays, "
            f"{work_s:.1f} core seconds, so {work_s * WHOLE_DAYS / days:.0f} for {WHOLE_DAYS} days"
        )


def _look_for(collection, tracks):
    """Returns the processor time of this process."""
    Play.objects.filter(stream__collection=collection).delete()
    progress.notice_new_tracks()
    LookBack.objects.update(stage=LookBack.Stage.DONE)
    LookBack.objects.filter(track__in=tracks).delete()
    started = time.process_time()
    list(progress.steps())
    return time.process_time() - started


def _database_bytes():
    sqlite = """SELECT (page_count - freelist_count) * page_size
        FROM pragma_page_count, pragma_freelist_count, pragma_page_size"""
    postgresql = "SELECT pg_database_size(current_database())"
    with connection.cursor() as cursor:
        cursor.execute(sqlite if connection.vendor == "sqlite" else postgresql)
        return cursor.fetchone()[0]
