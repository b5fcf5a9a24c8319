"""From nominees to the pairs of spots that do sound the same."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from search.repeats.comparing import EDGE_S, KIN_REACH_S, Run, has_kin_nearby, same_runs
from search.repeats.marks import NEARBY_S
from search.repeats.types import Link, PeaksAt, Rules, Spot
from search.spans import Span

FIRST_REACH_S, GROWTH = 2 * EDGE_S, 4
SAME_SHIFT_S = 0.1
# A theme that comes up from under one talk and sinks under the next is a piece from this length.
SHORTEST_THEME_S = 10


def find_links(nominees: Iterable[Link], peaks_at: PeaksAt, rules: Rules) -> list[Link]:
    """The nominees' `here` are all in one source."""
    links: list[Link] = []
    by_source: dict[int, list[Link]] = defaultdict(list)
    for nominee in nominees:
        known = by_source[nominee.there.source]
        if not any(_accounts_for(link, nominee) for link in reversed(known)):
            found = list(_grown(nominee, peaks_at, rules))
            known += found
            links += found
    links = [
        link._replace(is_a_piece=False) if is_a_part else link
        for link, is_a_part in zip(links, _parts_of_longer(links), strict=True)
        if link.here.span.length_s <= rules.longest_s and not _overlaps_itself(link, rules)
    ]
    nearby = [link for link in links if link.is_a_piece and _is_nearby(link)]
    choruses = {link for link in nearby if _is_a_chorus(link, nearby, peaks_at)}
    return [link._replace(is_a_piece=False) if link in choruses else link for link in links]


def _accounts_for(link: Link, nominee: Link) -> bool:
    span = nominee.here.span
    is_in_step = abs(link.shift_s - nominee.shift_s) < SAME_SHIFT_S
    return is_in_step and link.here.span.widened(1).shared_s(span) >= 0.99 * span.length_s


def _grown(nominee: Link, peaks_at: PeaksAt, rules: Rules) -> Iterator[Link]:
    """Compare ever more around a nominee, until the same sound ends well within that."""
    reach_s = FIRST_REACH_S
    while True:
        window = nominee.over(nominee.here.span.widened(reach_s))
        origin, inner = window.here.span.start, window.here.span.widened(-EDGE_S)
        found = [
            run._replace(span=span)
            for run in same_runs(peaks_at(window.here), peaks_at(window.there), rules.shortest_s)
            if (span := run.span.moved(origin)).shared_s(nominee.here.span)
        ]
        has_ends = all(run.span.within(inner) == run.span for run in found)
        if has_ends or any(run.span.length_s > rules.longest_s for run in found):
            break
        reach_s *= GROWTH
    for run in found:
        link = nominee.over(run.span)
        yield link._replace(is_a_piece=_may_be_a_piece(link, run, rules))


def _is_nearby(link: Link) -> bool:
    return link.here.source == link.there.source and abs(link.shift_s) <= NEARBY_S


def _may_be_a_piece(link: Link, run: Run, rules: Rules) -> bool:
    if not _is_nearby(link):
        return any(run.stands_alone) or run.span.length_s >= SHORTEST_THEME_S
    is_a_loop = abs(link.shift_s) - run.span.length_s < rules.shortest_s
    return all(run.stands_alone) and run.span.length_s > rules.longest_riff_s and not is_a_loop


def _is_a_chorus(link: Link, nearby: list[Link], peaks_at: PeaksAt) -> bool:
    """A chorus resembles what is around it. A sting resembles only its other occurrences."""
    own = sorted([link.here.span, link.there.span])
    window = Span(own[0].start, own[1].end).widened(KIN_REACH_S)
    others = {
        spot.span.moved(-window.start)
        for other in nearby
        if abs(other.here.span.length_s - own[0].length_s) < 1
        for spot in (other.here, other.there)
        if spot.span.shared_s(window)
    }
    peaks = peaks_at(Spot(link.here.source, window))
    return has_kin_nearby(peaks, [span.moved(-window.start) for span in own], others)


def _overlaps_itself(link: Link, rules: Rules) -> bool:
    shared_s = link.here.span.shared_s(link.there.span)
    return link.here.source == link.there.source and shared_s > rules.shortest_s / 2


def _parts_of_longer(links: list[Link]) -> Iterator[bool]:
    """When a song comes again, each chorus also fits the other choruses of the last time."""
    columns = [(*link.here.span, link.there.source, link.shift_s) for link in links]
    starts, ends, sources, shifts_s = np.array(columns).reshape(-1, 4).T
    for start, end, source, shift_s in columns:
        is_longer = ends - starts > end - start + 1
        covers = np.minimum(ends, end) - np.maximum(starts, start) > (end - start) / 2
        is_same_time = (sources == source) & (np.abs(shifts_s - shift_s) < NEARBY_S)
        yield bool(np.any(is_longer & covers & is_same_time))
