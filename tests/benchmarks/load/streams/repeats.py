"""Whether the search for unknown repeats keeps up with many streams of unknown sound."""

import time

import numpy as np

from search.models import Hearing, KeptAudio, KeptPeaks, Repeat
from search.repeats.comparing import cut
from search.repeats.marks import marks_of
from search.spans import Span, instant
from search.streams import repeats as unknown_repeats
from search.streams.look_back.keeping import ROW_S
from search.streams.look_back.packing import unpack
from search.streams.repeats.catalogue import RULES
from search.streams.repeats.history import REMEMBERED_S
from tests.benchmarks.load.strangers import stranger, with_planted
from tests.benchmarks.load.streams import past
from tests.benchmarks.load.streams.hours import hours_in

ADVERTS, ADVERT_S, ADVERT_SHARE = 20, 30, 0.3  # of the minutes have one


def repeats(folder, collection, streams, minutes):
    """All streams are in one collection, whose history is full. No track is known."""
    real, rng = past.peaks_of(hours_in(folder)[0]), np.random.default_rng(1)
    adverts = [cut(real, Span(0, ADVERT_S).moved(n * 150)) for n in range(ADVERTS)]
    history_s, now, hours = REMEMBERED_S // streams // ROW_S * ROW_S, past.days_ago(0), {}
    for number in range(streams):
        stream = collection.streams.create(name=str(number), url="-", status="paused")
        kept = {"started_at": instant(now - history_s), "ended_at": instant(now), "size_bytes": 0}
        KeptAudio.objects.create(stream=stream, file="none", **kept)
        _add_history(stream, real, number, history_s, now)
        hours[stream] = stranger(real[: -number * 500 - 1], number)
    work_s, planted = [], 0
    for minute in range(minutes):
        for stream, peaks in hours.items():
            own = cut(peaks, Span(0, ROW_S).moved(minute * ROW_S))
            if rng.random() < ADVERT_SHARE:
                own = with_planted(
                    own, adverts[rng.integers(ADVERTS)], rng.uniform(5, 25), ADVERT_S
                )
                planted += 1
            past.store(stream, past.packed_rows(own, ROW_S), now + minute * ROW_S)
        started = time.process_time()
        list(unknown_repeats.steps())
        work_s.append(time.process_time() - started)
    print(f"{streams} streams: core seconds for each minute:", np.round(work_s, 1))
    listed = f"{Repeat.objects.count()} pieces with {Hearing.objects.count()} airings"
    print(f"{ADVERTS} adverts aired {planted} times; listed: {listed}")


def _add_history(stream, real, number, length_s, until):
    """Only its marks are read, unless one is nominated, so the rows share a few peaks."""
    peaks = stranger(real[: len(real) // 2], number)
    rows = past.packed_rows(peaks, min(length_s, 10 * ROW_S))
    marks = [marks_of(unpack(packed), ROW_S, RULES.marked_ranks).tobytes() for _, packed in rows]
    KeptPeaks.objects.bulk_create(
        KeptPeaks(
            stream=stream,
            started_at=instant(at),
            ended_at=instant(at + ROW_S),
            peaks=rows[n % len(rows)][1],
            marks=marks[n % len(rows)],
            size_bytes=0,
            unknown_s=ROW_S,
            is_compared=True,
        )
        for n, at in enumerate(range(until - length_s, until, ROW_S))
    )
