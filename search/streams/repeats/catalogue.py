"""The unknown pieces of a collection, as the rows that `search.repeats.joining` works on."""

from datetime import timedelta

from library.models import Track
from search.models import Hearing, Repeat, Stream
from search.repeats.joining import WHOLE_SHARE, Placed
from search.repeats.types import Rules, Spot
from search.streams.spans import Span, instant

RULES = Rules(
    shortest_s=4,
    marked_ranks=8,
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

    def at(self, spot: Spot) -> list[Placed]:
        return [Placed(each.repeat_id, span_of(each)) for each in _hearings_at(spot)]

    def start(self, spots: list[Spot]) -> None:
        duration_s = spots[0].span.length_s
        repeat = Repeat.objects.create(collection_id=self._collection_id, duration_s=duration_s)
        for stream_id, span in spots:
            repeat.hearings.create(stream_id=stream_id, started_at=instant(span.start))

    def add(self, piece: int, spot: Spot, *, is_partial: bool) -> None:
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
        return True


def span_of(hearing: Hearing) -> Span:
    return Span.between(hearing.started_at, hearing.ended_at)


def identify(stream: Stream, span: Span, track: Track) -> bool:
    """The track aired then, so any piece in that span is known. Returns whether there was one."""
    pieces = [
        each.repeat_id
        for each in _hearings_at(Spot(stream.pk, span), with_doubtful=True)
        if span_of(each).shared_s(span)
        >= WHOLE_SHARE * (span.length_s if each.is_doubtful else each.repeat.duration_s)
    ]
    if pieces:
        Repeat.objects.filter(pk__in=pieces, track=None).update(track=track)
    return bool(pieces)


def _hearings_at(spot: Spot, *, with_doubtful: bool = False) -> list[Hearing]:
    start, end = spot.span.instants
    earliest = start - timedelta(seconds=RULES.longest_s)
    near = Hearing.objects.filter(stream=spot.source, started_at__range=(earliest, end))
    near = near if with_doubtful else near.filter(is_doubtful=False)
    return [each for each in near.select_related("repeat") if each.ended_at > start]
