"""The unknown pieces of a collection, as the rows that `search.repeats.joining` works on."""

from datetime import timedelta
from functools import cache
from operator import attrgetter

from django.db.models import QuerySet

from library.models import Track
from search.models import Hearing, Repeat, Stream
from search.repeats.joining import WHOLE_SHARE, Placed
from search.repeats.types import Rules, Spot
from search.spans import Span, instant

HOUR_S = 3600
RULES = Rules(
    shortest_s=4,
    marked_ranks=8,
    fewest_votes=8,
    longest_s=600,  # What is the same for longer is a programme, or one station on two streams.
    longest_riff_s=7.5,
    loose_end_s=12,
    loose_end_share=0.25,
    song_s=120,
)


class StoredCatalogue:
    """A piece is a repeat's id, and a source is a stream's. A named piece stays as it is."""

    def __init__(self, collection_id: int) -> None:
        self._repeats = Repeat.objects.filter(collection=collection_id)
        self._collection_id = collection_id
        # Most links change nothing, and ask about the same few minutes.
        self._in_hour = cache(_placed_in_hour)

    def at(self, spot: Spot) -> list[Placed]:
        first, last = (int(end // HOUR_S) for end in spot.span)
        near = {
            each for hour in range(first, last + 1) for each in self._in_hour(spot.source, hour)
        }
        return sorted(
            (each for each in near if each.span.shared_s(spot.span)), key=attrgetter("span")
        )

    def start(self, spots: list[Spot]) -> None:
        self._in_hour.cache_clear()
        duration_s = spots[0].span.length_s
        repeat = Repeat.objects.create(collection_id=self._collection_id, duration_s=duration_s)
        for stream_id, span in spots:
            repeat.hearings.create(stream_id=stream_id, started_at=instant(span.start))

    def add(self, piece: int, spot: Spot, *, is_partial: bool) -> None:
        self._in_hour.cache_clear()
        own, start = {"repeat_id": piece, "stream_id": spot.source}, instant(spot.span.start)
        near = Span(spot.span.start, spot.span.start).widened(spot.span.length_s / 2)
        known = Hearing.objects.filter(**own, started_at__range=near.instants)
        if not known.exists():
            Hearing.objects.create(**own, started_at=start, is_doubtful=is_partial)
        elif not is_partial:  # It was still on the air when it was first compared.
            known.filter(is_doubtful=True).update(started_at=start, is_doubtful=False)

    def split(self, piece: int, into_s: float) -> bool:
        if not (repeat := self._repeats.filter(pk=piece, track=None).first()):
            return False
        self._in_hour.cache_clear()
        rest = Repeat.objects.create(
            collection_id=self._collection_id,
            duration_s=repeat.duration_s - into_s,
            is_ignored=repeat.is_ignored,
        )
        self._repeats.filter(pk=piece).update(duration_s=into_s)
        hearings = list(repeat.hearings.all())
        for hearing in hearings:
            hearing.pk, hearing.repeat = None, rest
            hearing.started_at += timedelta(seconds=into_s)
        Hearing.objects.bulk_create(hearings)
        return True

    def merge(self, piece: int, other: int, later_s: float) -> bool:
        """The older one stays, since people may have seen it."""
        if other < piece:
            piece, other, later_s = other, piece, -later_s
        if not (doomed := self._repeats.filter(pk=other, track=None).first()):
            return False
        kept = self._repeats.get(pk=piece)
        for hearing in doomed.hearings.all():
            span = Span(0, kept.duration_s).moved(hearing.started_at.timestamp() - later_s)
            self.add(piece, Spot(hearing.stream_id, span), is_partial=hearing.is_doubtful)
        if doomed.is_ignored:
            self._repeats.filter(pk=piece).update(is_ignored=True)
        doomed.delete()
        self._in_hour.cache_clear()
        return True


def span_of(hearing: Hearing) -> Span:
    return Span.between(hearing.started_at, hearing.ended_at)


def identify(stream: Stream, span: Span, track: Track) -> bool:
    """The track aired then, so any piece in that span is known. Returns whether there was one."""
    pieces = [
        piece
        for (piece, heard), is_doubtful in _placed(_near(stream.pk, span))
        if heard.shared_s(span) >= WHOLE_SHARE * (span if is_doubtful else heard).length_s
    ]
    if pieces:
        Repeat.objects.filter(pk__in=pieces, track=None).update(track=track)
    return bool(pieces)


def _placed_in_hour(stream_id: int, hour: int) -> list[Placed]:
    near = _near(stream_id, Span(hour * HOUR_S, (hour + 1) * HOUR_S))
    return [each for each, is_doubtful in _placed(near) if not is_doubtful]


def _near(stream_id: int, span: Span) -> QuerySet[Hearing]:
    starts = Span(span.start - RULES.longest_s, span.end)
    return Hearing.objects.filter(stream=stream_id, started_at__range=starts.instants)


def _placed(hearings: QuerySet[Hearing]) -> list[tuple[Placed, bool]]:
    rows = hearings.values_list("repeat", "started_at", "repeat__duration_s", "is_doubtful")
    return [
        (Placed(piece, Span(0, duration_s).moved(started_at.timestamp())), is_doubtful)
        for piece, started_at, duration_s, is_doubtful in rows
    ]
