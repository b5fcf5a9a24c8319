"""One unbroken stretch of a stream, searched by the code that searches a long recording."""

from collections.abc import Sequence

import numpy as np
import soxr
from django.db.models import QuerySet

from library.models import Collection
from search import cluster
from search.engine.occurrences import Scan
from search.engine.occurrences.windows import HOP_S
from search.engine.parameters import SAMPLE_RATE
from search.engine.passes import Pass
from search.engine.shards import is_incomplete
from search.engine.types import Index
from search.models import Recording
from search.spans import Span
from search.streams.audio_archive import RATE
from search.streams.listening.airings import Airing, Source, airings
from search.streams.listening.play_tracker import REVISED_S
from search.streams.look_back.keeping import GatheringWindows, Heard
from search.streams.receiving.clock import Sound

# Far fewer than for a file, since a process holds these for each of many streams.
HELD_WINDOWS, PREPARED_WINDOWS = 16, 1
REMEMBERED_S = REVISED_S + 15  # after its end, since each window weighs all of them again
# A match must stand out from chance as it would have to in a recording of an hour.
TRIES = 3600 / HOP_S


class Stretch:
    def __init__(self, collections: QuerySet[Collection] | None) -> None:
        self._collections = collections
        self._windows = GatheringWindows(HELD_WINDOWS, PREPARED_WINDOWS)
        self._scan = Scan(self._windows, with_edits=False)
        self._resampler = soxr.ResampleStream(RATE, SAMPLE_RATE, 1, quality="MQ")
        self._received_s = self._origin = 0.0
        self._reader: Index | None = None
        self._sources: dict[int, Source] = {}
        self._opened_s = 0.0  # how much had been searched when the reader was opened

    @property
    def heard_until(self) -> float:
        return self._origin + self._scan.duration_s

    def hear(self, sound: Sound, passes: Sequence[Pass]) -> bool:
        """Returns whether there is anything new to tell."""
        self._origin = sound.at - self._received_s  # It follows the drift of the station's clock.
        self._received_s += len(sound.samples) / RATE
        before_s = self._scan.duration_s
        self._scan.hear(self._resampler.resample_chunk(sound.samples), self._index(), passes)
        return self._scan.duration_s > before_s

    def finish(self, passes: Sequence[Pass]) -> None:
        rest = self._resampler.resample_chunk(np.zeros(0, np.float32), last=True)
        self._scan.hear(rest, self._index(), passes)
        self._scan.finish(self._index(), passes)

    def unsearched(self) -> Span | None:
        """The time since the last `airings`, if some shard was away in it."""
        if self._reader and is_incomplete(self._reader):
            return Span(self._origin + self._opened_s, self.heard_until)
        return None

    def airings(self) -> list[Airing]:
        """Those of the last minutes, as they seem now."""
        matches = self._scan.matches(self._index(), TRIES)
        self._scan.forget(self._scan.duration_s - REMEMBERED_S)
        self._reader = None  # The next window sees the tracks that have been added since.
        self._name({match.recording for match in matches})
        return airings(matches, self._sources, self._origin)

    def take_peaks(self, least_s: float) -> Heard | None:
        """Those that have not been taken yet, once they cover so long."""
        return self._windows.take(self._origin, least_s)

    def _index(self) -> Index:
        if not self._reader:
            self._reader, self._opened_s = cluster.reader(self._collections), self._scan.duration_s
        return self._reader

    def _name(self, recordings: set[int]) -> None:
        """A recording keeps its name for as long as it is matched, even if it is deleted."""
        self._sources = {pk: each for pk, each in self._sources.items() if pk in recordings}
        if new := recordings - self._sources.keys():
            rows = Recording.objects.filter(pk__in=new).values_list("pk", "track", "duration_s")
            self._sources |= {pk: Source(track_id, length_s) for pk, track_id, length_s in rows}
