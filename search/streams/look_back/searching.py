"""Some tracks, looked for together in stretches of what aired."""

from collections.abc import Iterable, Iterator

from library.models import Collection
from search import index
from search.engine.occurrences.tracks import all_peaks
from search.models import Recording
from search.spans import Span
from search.streams.listening.airings import Airing, Source, airings
from search.streams.look_back.confirming import confirmed
from search.streams.look_back.nominating import Wanted
from search.streams.look_back.reading import end_to_end, rows_in

LONGEST_MARGIN_S = 600


class Search:
    def __init__(self, collection_id: int, track_ids: Iterable[int]) -> None:
        rows = Recording.objects.filter(track__in=track_ids)
        self._sources = {row.pk: Source(row.track_id, row.duration_s) for row in rows}
        reader = index.reader(Collection.objects.filter(pk=collection_id))
        self._peaks = {pk: all_peaks(reader, pk) for pk in self._sources}
        self._lengths_s = {pk: source.length_s for pk, source in self._sources.items()}
        self._wanted = Wanted(self._peaks)

    def airings(self, stream_id: int, span: Span) -> Iterator[Airing]:
        """Those that overlap the span, whole unless they reach ten minutes beyond it."""
        margin_s = min(max(self._lengths_s.values(), default=0), LONGEST_MARGIN_S)
        window = span.widened(margin_s)
        aired = end_to_end(rows_in(stream_id, window), window)
        nominees = self._wanted.nominees(aired.peaks)
        matches = list(confirmed(nominees, self._peaks, self._lengths_s, aired.peaks))
        for airing in airings(matches, self._sources, window.start):
            start, end = aired.on_the_wall(airing.start), aired.on_the_wall(airing.end)
            if span.shared_s(Span(start, end)):
                yield airing._replace(start=start, end=end)
