"""How well and how fast tracks that are added later get their earlier airings."""

import time

import numpy as np
from django.db import connection, transaction
from django.db.models import Max

from search.engine.parameters import TICK_S
from search.models import LookBack, Outage
from search.streams.look_back import keeping, progress
from tests.benchmarks.load.strangers import stranger
from tests.benchmarks.load.streams import past
from tests.benchmarks.load.streams.capacity import (
    add_streams,
    as_a_station_sends,
    serving,
    stations,
)
from tests.benchmarks.load.streams.hours import hours_in, truths_of
from tests.benchmarks.load.streams.tally import Tally, spread
from tests.benchmarks.media import duration

LOOK_EVERY_S = 1


def look_back(folder, collection, days, songs, streams):
    """Every track joins the collection after the mixes have aired."""
    if days:
        _time(folder, collection, days, songs, streams)
    else:
        _score(folder, collection)


def _score(folder, collection):
    tally, origin, streams = Tally(), past.days_ago(1), {}
    for path in hours_in(folder):
        streams[path] = collection.streams.create(name=path.stem, url="-", status="paused")
        peaks = past.peaks_of(path)
        past.store(streams[path], past.packed_rows(peaks, peaks["tick"][-1] * TICK_S), origin)
    _join(collection.tracks.all())
    list(progress.steps())
    for path, stream in streams.items():
        tally.add(stream, truths_of(path), origin, are_live=False)
    tally.report_accuracy()


def _time(folder, collection, days, songs, streams):
    """By the clock, in a running site that listens to other streams of the same collection."""
    station = _station_with_a_past(folder, collection, days)
    aired = [truth["filename"] for path in hours_in(folder) for truth in truths_of(path)]
    tracks = collection.tracks.filter(duration_s__gt=60)
    tracks = sorted(tracks, key=lambda track: (track.filename not in aired, track.filename))
    _join([])
    path = hours_in(folder)[0]
    starts_s = np.linspace(10, duration(path) / 2, streams).tolist()
    with serving() as site, stations(as_a_station_sends(path), starts_s) as on_air:
        add_streams(site, collection, on_air)
        live = collection.streams.exclude(pk=station.pk)
        for count in songs:
            station.plays.all().delete()
            _join(tracks[:count])
            started, behind_s = time.monotonic(), []
            while LookBack.objects.filter(stage=LookBack.Stage.PAST).exists():
                time.sleep(LOOK_EVERY_S)
                behind_s.append(live.aggregate(most=Max("behind_s"))["most"])
            took_s, plays = time.monotonic() - started, station.plays.count()
            print(f"{len(tracks[:count])} songs in {days} days: {plays} plays, in {took_s:.0f} s")
            print(f"of {streams} live streams, the one furthest behind: {spread(behind_s)}")
        print("their outages:", Outage.objects.filter(stream__in=live).count())


def _station_with_a_past(folder, collection, days):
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
    return stream


@transaction.atomic
def _join(tracks):
    """As if these had just been added, and the others had always been there."""
    progress.notice_new_tracks()
    LookBack.objects.update(stage=LookBack.Stage.DONE)
    LookBack.objects.filter(track__in=tracks).delete()
    progress.notice_new_tracks()


def _database_bytes():
    sqlite = """SELECT (page_count - freelist_count) * page_size
        FROM pragma_page_count, pragma_freelist_count, pragma_page_size"""
    postgresql = "SELECT pg_database_size(current_database())"
    with connection.cursor() as cursor:
        cursor.execute(sqlite if connection.vendor == "sqlite" else postgresql)
        return cursor.fetchone()[0]
