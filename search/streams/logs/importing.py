"""An import from first to last. The stream's record says what is done, so it can resume."""

import math
import statistics
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from django.db import transaction
from django.db.models import QuerySet

from library.errors import Refusal
from search.models import LogFile, Stream
from search.spans import Span, instant, joined
from search.streams import managing
from search.streams.logs import files, outages, searching, sound, storing
from search.streams.logs.searching import Findings, Part
from search.streams.logs.sound import SEAMLESS_S, Loss

PART_S = 1800  # the most that a kill loses, and that one core takes at a time
USUAL_FILE_S = 3600
FILES_COMPARED = 50

Work = Callable[[Any, Callable[[], object]], Any]  # takes an item, and a pulse to show life with
# Does the work on each item, in any order. The result is a `Refusal` if the work crashed.
Spread = Callable[[Work, Sequence[Any]], Iterable[tuple[Any, Any]]]


class Import:
    """Call `measure`, `search` with what `parts` gives, and `finish`."""

    def __init__(self, stream: Stream, rows: QuerySet[LogFile], spread: Spread) -> None:
        self.stream, self._spread = stream, spread
        self.files = rows.filter(is_searched=False)

    def unmeasured(self) -> list[LogFile]:
        return list(self.files.filter(ended_at=None, error_code=""))

    def measure(self) -> Iterator[LogFile]:
        for file, measured in self._spread(files.measure, self.unmeasured()):
            files.note_measure(file, measured)
            yield file
        files.settle(self.stream, self.files)

    def spans(self) -> list[Span]:
        """What the files cover, each moment once."""
        return joined(map(sound.span_of, self.files.exclude(ended_at=None)), SEAMLESS_S)

    def parts(self) -> list[Part]:
        """What has not been heard of those spans, live or from other files."""
        self.stream.refresh_from_db()
        past, parts = Span(0, self._open_until()), []
        for span in self.spans():
            for new in outages.unheard(self.stream, span.within(past)):
                edges = np.linspace(*new, math.ceil(new.length_s / PART_S) + 1).round(3).tolist()
                parts += [Part(self.stream, Span(*each)) for each in pairwise(edges)]
        return parts

    def search(self, parts: Sequence[Part]) -> Iterator[Part]:
        """Each part, once it is stored."""
        for part, found in self._spread(searching.search, parts):
            if isinstance(found, Refusal):
                rows = sound.files_during(self.stream.pk, part.span)
                found = Findings(losses=[Loss(sound.span_of(row), row, found) for row in rows])
            storing.store(part._replace(stream=self.stream), found)
            yield part

    @transaction.atomic
    def finish(self) -> None:
        managing.lock(self.stream)
        past = Span(0, self._open_until())
        for file in self.files.filter(ended_at=None).exclude(error_code=""):
            reason = storing.blamed_on(file, Refusal(file.error_code, file.error_message))
            for span in outages.unheard(self.stream, self._meant_span(file).within(past)):
                outages.mark(self.stream, span, reason)
        done = self.files.exclude(ended_at=None, error_code="")
        if past.end < math.inf:
            done = done.exclude(ended_at__gt=instant(past.end))
        done.update(is_searched=True)

    def _open_until(self) -> float:
        """What comes later is left to the stream's listener."""
        stream = self.stream
        if stream.status == Stream.Status.LIVE and stream.heard_until:
            return stream.heard_until.timestamp()
        return math.inf if stream.is_imported else time.time()

    def _meant_span(self, bad: LogFile) -> Span:
        """As long as the stream's files usually are, or until the next one starts."""
        rows = self.stream.log_files
        latest = rows.exclude(ended_at=None).order_by("-pk")[:FILES_COMPARED]
        usual_s = statistics.median([each.duration_s or 0 for each in latest] or [USUAL_FILE_S])
        span = Span(0, usual_s).moved(bad.started_at.timestamp())
        following = rows.filter(started_at__gt=bad.started_at).first()
        if following and following.started_at.timestamp() < span.end + SEAMLESS_S:
            return Span.between(bad.started_at, following.started_at)
        return span
