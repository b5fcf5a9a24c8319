"""Whether the search for unknown repeats keeps up with many streams of unknown sound."""

import time
from collections import Counter

import numpy as np

from search.engine.parameters import TICK_S
from search.models import KeptAudio, KeptPeaks, Repeat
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

ADVERTS, ADVERT_S, ADVERT_SHARE = 20, 30, 0.3  # of the minutes have one
WITHIN_S = 1.5


def repeats(folder, collection, streams, minutes):
    """All streams are in one collection, whose history is full. No track is known.

    Each advert is from another piece, and the history and the new minutes share no piece.
    """
    pieces = [past.peaks_of(path) for path in sorted(folder.iterdir())]
    rng, earlier, later = np.random.default_rng(1), _joined(pieces[::2]), _joined(pieces[1::2])
    long_enough = [each for each in pieces if each["tick"][-1] * TICK_S > 3 * ADVERT_S]
    adverts = [cut(each, Span(ADVERT_S, 2 * ADVERT_S)) for each in long_enough[:ADVERTS]]
    history_s, now, hours = REMEMBERED_S // streams // ROW_S * ROW_S, past.days_ago(0), {}
    for number in range(streams):
        stream = collection.streams.create(name=str(number), url="-", status="paused")
        kept = {"started_at": instant(now - history_s), "ended_at": instant(now), "size_bytes": 0}
        KeptAudio.objects.create(stream=stream, file="none", **kept)
        _add_history(stream, earlier, number, history_s, now)
        hours[stream] = stranger(later[: -number * 500 - 1], number)
    work_s, planted = [], []
    for minute in range(minutes):
        for stream, peaks in hours.items():
            own = cut(peaks, Span(0, ROW_S).moved(minute * ROW_S))
            if rng.random() < ADVERT_SHARE:
                advert, at_s = int(rng.integers(len(adverts))), rng.uniform(5, 25)
                own = with_planted(own, adverts[advert], at_s, ADVERT_S)
                planted.append((stream.pk, now + minute * ROW_S + at_s, advert))
            past.store(stream, past.packed_rows(own, ROW_S), now + minute * ROW_S)
        started = time.process_time()
        list(unknown_repeats.steps())
        work_s.append(time.process_time() - started)
    print(f"{streams} streams: core seconds for each minute:", np.round(work_s, 1))
    _report(planted)


def _joined(pieces):
    peaks = np.concatenate(pieces)
    starts = np.cumsum([0, *(each["tick"][-1] for each in pieces[:-1])])
    peaks["tick"] = peaks["tick"] + starts.repeat(list(map(len, pieces)))
    return peaks


def _report(planted):
    """Each airing of a listed piece is a planted advert, a part of one, or something else."""
    right, others = set(), []
    for repeat in Repeat.objects.all():
        airings = [_planted_at(planted, each) for each in repeat.hearings.all()]
        adverts = {airing and airing[2] for airing in airings}
        if len(adverts) == 1 and all(airings) and abs(repeat.duration_s - ADVERT_S) < WITHIN_S:
            right.update(airings)
        else:
            others.append(f"{repeat.duration_s:.0f} s × {len(airings)} in {adverts}")
    counts = Counter(advert for *_, advert in planted)
    repeated = [airing for airing in planted if counts[airing[2]] > 1]
    print(
        f"{len({each[2] for each in repeated})} adverts aired twice or more, {len(repeated)} times"
    )
    print(f"listed whole: {len({each[2] for each in right})} with {len(right)} airings")
    print(f"pieces: {Repeat.objects.count()}; those that are no whole advert: {others}")


def _planted_at(planted, hearing):
    middle = hearing.started_at.timestamp() + hearing.repeat.duration_s / 2
    own = (each for each in planted if each[0] == hearing.stream_id)
    return next((each for each in own if 0 < middle - each[1] < ADVERT_S), None)


def _add_history(stream, real, number, length_s, until):
    """Only its marks are read, unless one is nominated, so the rows share a few peaks."""
    peaks = stranger(real, number)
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
