"""From pairs of spots that sound the same to pieces, each with all its hearings."""

from datetime import timedelta

from search.models import Hearing, Repeat
from search.streams.repeats.comparing import SHORTEST_S
from search.streams.repeats.links import LONGEST_S, Link, Spot
from search.streams.spans import Span, instant

WHOLE_SHARE = 0.8
# Songs are faded early and talked over, so half of one is an airing of it.
SONG_S, SONG_SHARE = 120, 0.5
# Beside a known piece, less than both of these is only an end that was not heard before.
LEAST_REST_S, LEAST_REST_SHARE = 12, 0.25


def take(link: Link, collection_id: int) -> None:
    """What was heard in one spot was heard in the other. What remains is a new piece."""
    here, there = link.here, link.there
    known = _carry(there, here)
    known += [span.moved(here.span.start - there.span.start) for span in _carry(here, there)]
    if not link.is_a_piece:
        return
    least_s = max(SHORTEST_S, min(LEAST_REST_S, LEAST_REST_SHARE * here.span.length_s))
    for rest in here.span.without(known):
        if rest.length_s >= least_s:
            other = rest.moved(there.span.start - here.span.start)
            _start([here._replace(span=rest), there._replace(span=other)], collection_id)


def span_of(hearing: Hearing) -> Span:
    return Span.between(hearing.started_at, hearing.ended_at)


def hear(repeat: Repeat, stream_id: int, start: float, *, is_doubtful: bool = False) -> None:
    """Unless it is known to have aired then."""
    near = Span(start, start).widened(repeat.duration_s / 2).instants
    known, at = repeat.hearings.filter(stream=stream_id, started_at__range=near), instant(start)
    if not known.exists():
        repeat.hearings.create(stream_id=stream_id, started_at=at, is_doubtful=is_doubtful)
    elif not is_doubtful:  # It was still on the air when it was first read.
        known.filter(is_doubtful=True).update(started_at=at, is_doubtful=False, is_credited=False)


def _carry(source: Spot, target: Spot) -> list[Span]:
    """Returns where in `target` the pieces lie that `source` holds."""
    carried = []
    for hearing in _hearings_at(source):
        repeat, span = hearing.repeat, span_of(hearing)
        share = span.shared_s(source.span) / repeat.duration_s
        if share >= (SONG_SHARE if repeat.duration_s > SONG_S else WHOLE_SHARE):
            carried.append(span.moved(target.span.start - source.span.start))
            hear(repeat, target.stream_id, carried[-1].start, is_doubtful=share < WHOLE_SHARE)
    return carried


def _start(spots: list[Spot], collection_id: int) -> None:
    repeat = Repeat.objects.create(collection_id=collection_id, duration_s=spots[0].span.length_s)
    for spot in spots:
        # Two adverts that had only ever aired together were taken for one piece.
        holders = [each for each in _hearings_at(spot) if _holds(span_of(each), spot.span)]
        hear(repeat, spot.stream_id, spot.span.start)
        for holder in holders:
            into_s = spot.span.start - holder.started_at.timestamp()
            for each in holder.repeat.hearings.filter(is_doubtful=False):
                hear(repeat, each.stream_id, each.started_at.timestamp() + into_s)
            _drop_if_told_apart(holder)


def _holds(long: Span, short: Span) -> bool:
    return long.length_s > short.length_s and long.shared_s(short) >= WHOLE_SHARE * short.length_s


def _drop_if_told_apart(holder: Hearing) -> None:
    span = span_of(holder)
    inside = map(span_of, _hearings_at(Spot(holder.stream_id, span)))
    rest = span.without(part for part in inside if _holds(span, part))
    if all(part.length_s < SHORTEST_S for part in rest):
        Repeat.objects.filter(pk=holder.repeat_id, track=None).delete()


def _hearings_at(spot: Spot) -> list[Hearing]:
    start, end = spot.span.instants
    near = Hearing.objects.filter(
        stream=spot.stream_id,
        started_at__range=(start - timedelta(seconds=LONGEST_S), end),
        is_doubtful=False,
    )
    return [each for each in near.select_related("repeat") if each.ended_at > start]
