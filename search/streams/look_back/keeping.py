"""Storing the peaks of what a listener hears, and deleting them when they are too old or many."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np
from django.conf import settings
from django.db.models import Sum
from django.utils import timezone

from search.engine import parameters as p
from search.engine.occurrences.windows import HOP_FRAMES, Windows, own_peaks
from search.engine.query import Query
from search.engine.types import Floats, StoredPeaks
from search.models import KeptPeaks, LookBack, Stream
from search.spans import Span
from search.streams.look_back.packing import pack

ROW_S = 60
BATCH = 500


class Heard(NamedTuple):
    span: Span
    peaks: StoredPeaks  # Their ticks count from the span's start.
    searched_since: datetime  # The tracks of that moment have been listened for in all of it.


class GatheringWindows(Windows):
    """Saves each window's peaks, which its search needs too, so no sound is analysed twice."""

    def __init__(self, held: int, prepared: int) -> None:
        super().__init__(held, prepared)
        self._parts: list[StoredPeaks] = []
        self._first_frame = 0
        self._end_s = 0.0
        self._since = timezone.now()

    def add(self, block: Floats) -> Iterator[tuple[int, Query]]:
        for number, window in super().add(block):
            self._gather(number, window, (number + 1) * HOP_FRAMES * p.FRAME_S)
            yield number, window

    def last(self) -> tuple[int, Query]:
        number, window = super().last()
        self._gather(number, window, window.end_s)
        return number, window

    def take(self, origin: float, least_s: float) -> Heard | None:
        """What has gathered, if it is enough. `origin` is the instant of the first sample."""
        span = Span(self._first_frame * p.FRAME_S, self._end_s)
        if not self._parts or not span.length_s or round(span.length_s) < least_s:
            return None
        heard = Heard(span.moved(origin), np.concatenate(self._parts), self._since)
        self._parts, self._first_frame = [], self.numbers.stop * HOP_FRAMES
        self._since = timezone.now()
        return heard

    def _gather(self, number: int, window: Query, end_s: float) -> None:
        """Windows overlap, so each gives only its own part."""
        self._parts.append(own_peaks(number, window, end_s, self._first_frame))
        self._end_s = end_s


def is_on() -> bool:
    return bool(settings.LOOK_BACK and settings.LOOK_BACK_BYTES)


def keep(stream: Stream, heard: Heard | None) -> None:
    # A stream that `listen` follows without storing it has no id.
    if heard is None or not stream.pk or not is_on():
        return
    if not KeptPeaks.objects.filter(stream__collection=stream.collection_id).exists():
        _excuse_tracks(stream, heard.searched_since)
    start, end = heard.span.instants
    packed = pack(heard.peaks)
    row = KeptPeaks(stream=stream, started_at=start, ended_at=end, peaks=packed)
    row.size_bytes = len(packed)
    # An import that was killed hears some sound again.
    KeptPeaks.objects.bulk_create([row], ignore_conflicts=True)


def _excuse_tracks(stream: Stream, before: datetime) -> None:
    """What the collection had when listening began has no earlier airings to look for."""
    ids = stream.collection.tracks.filter(indexed_at__lt=before).values_list("pk", flat=True)
    done = {"collection_id": stream.collection_id, "stage": LookBack.Stage.DONE}
    rows = (LookBack(track_id=pk, **done) for pk in ids)
    LookBack.objects.bulk_create(rows, BATCH, ignore_conflicts=True)


def stored_bytes() -> int:
    return int(KeptPeaks.objects.aggregate(total=Sum("size_bytes", default=0))["total"])


def prune() -> None:
    """Delete what was made too long ago, and then what aired first until the rest fits."""
    expired = KeptPeaks.objects.filter(made_at__lt=timezone.now() - settings.LOOK_BACK)
    while doomed := list(expired.values_list("pk", flat=True)[:BATCH]):
        KeptPeaks.objects.filter(pk__in=doomed).delete()
    excess_bytes = stored_bytes() - settings.LOOK_BACK_BYTES
    oldest_first = KeptPeaks.objects.order_by("started_at").values_list("pk", "size_bytes")
    while excess_bytes > 0 and (oldest := list(oldest_first[:BATCH])):
        ids, sizes = zip(*oldest, strict=True)
        sums = np.cumsum(sizes)
        KeptPeaks.objects.filter(pk__in=ids[: sums.searchsorted(excess_bytes) + 1]).delete()
        excess_bytes -= sums[-1]
