"""What a newly read stretch repeats of all that aired before."""

from typing import NamedTuple

from django.db.models import Max

from search.models import Stretch
from search.streams.repeats import steady
from search.streams.repeats.comparing import (
    EDGE_S,
    KIN_REACH_S,
    SHORTEST_S,
    has_kin_nearby,
    same_runs,
)
from search.streams.repeats.history import History, peaks_in
from search.streams.spans import Span

# What is the same for longer is a programme, or one station on two streams.
LONGEST_S = 600
# A piece that may still go on is left to the next stretch, which therefore looks back.
LOOK_BACK_S = 20
MOST_EACH_SLOT = 4
BREAK_NEAR_S = 1
# Twice on one stream within LONGEST_S, anything shorter is taken for a few bars of a song.
LONGEST_RIFF_S = 7.5


class Spot(NamedTuple):
    stream_id: int
    span: Span


class Link(NamedTuple):
    """The same sound in two spots."""

    here: Spot
    there: Spot
    is_a_piece: bool  # its ends are the sound's own


def find_links(stretch: Stretch, history: History) -> list[Link]:
    """Longest first."""
    read = Span.between(stretch.started_at, stretch.ended_at)
    fresh = Span(read.start - LOOK_BACK_S, read.end)
    window = Span(fresh.start - LONGEST_S - EDGE_S, read.end)
    own = peaks_in(stretch.stream_id, window)
    links = []
    for stream_id, shift_s in history.alike(stretch.stream_id, fresh, MOST_EACH_SLOT):
        for run in same_runs(own, peaks_in(stream_id, window.moved(shift_s))):
            span = run.span.moved(window.start)
            is_itself = stream_id == stretch.stream_id and abs(shift_s) < span.length_s - 1
            if span.end > fresh.start and span.length_s <= LONGEST_S and not is_itself:
                here, there = Spot(stretch.stream_id, span), Spot(stream_id, span.moved(shift_s))
                links.append(Link(here, there, run.stands_alone))
    links.sort(key=lambda link: -link.here.span.length_s)
    return [
        link._replace(is_a_piece=_is_a_piece(link, links[:number]))
        for number, link in enumerate(links)
    ]


def _is_a_piece(link: Link, longer: list[Link]) -> bool:
    """Within a song that airs again, each chorus also fits the other choruses of the last time."""
    span = link.here.span
    is_a_part = any(
        other.here.span.length_s > span.length_s + EDGE_S
        and other.here.span.shared_s(span) > span.length_s / 2
        for other in longer
    )
    if not link.is_a_piece or is_a_part:
        return False
    return _is_whole(link.here) and _is_whole(link.there) and not _is_within_one_song(link)


def _is_within_one_song(link: Link) -> bool:
    """A chorus or a loop comes again soon, and resembles what is around it."""
    first, second = sorted([link.here.span, link.there.span])
    if link.here.stream_id != link.there.stream_id or second.start - first.start > LONGEST_S:
        return False
    if first.length_s <= LONGEST_RIFF_S or second.start - first.end < SHORTEST_S:
        return True
    window = Span(first.start, second.end).widened(KIN_REACH_S)
    airings = [first.moved(-window.start), second.moved(-window.start)]
    return has_kin_nearby(peaks_in(link.here.stream_id, window), airings)


def _is_whole(spot: Spot) -> bool:
    """Neither an outage nor the end of what has been read cuts it short."""
    read_until = Stretch.objects.filter(stream=spot.stream_id).aggregate(end=Max("ended_at"))["end"]
    if read_until is None or spot.span.end + EDGE_S > read_until.timestamp():
        return False
    return steady.is_unbroken(spot.stream_id, spot.span.widened(BREAK_NEAR_S))
