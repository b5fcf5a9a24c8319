"""The pieces that recur within and across recordings: see docs/editing.md.

marks       nominates where each sound was heard before, by a few of its hashes
comparing   says where two sounds are the same, peak by peak
links       turns nominees into pairs of spots that sound the same
joining     makes pieces of those pairs. Streams use all four, with pieces in the database.
reading     what is kept of each file
ends        finds a link's ends in files to the frame
catalogue   holds the pieces of some files

These import no Django. `job`, `results`, `api` and `pages` offer them on the site.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from search.engine import parameters as p
from search.engine.types import StoredPeaks
from search.repeats.catalogue import MemoryCatalogue
from search.repeats.comparing import cut
from search.repeats.ends import with_exact_ends
from search.repeats.joining import Joiner
from search.repeats.links import find_links
from search.repeats.marks import CHUNK_FRAMES, TRIPLE_REACH_S, Chunk, MarkTable, marks_of
from search.repeats.reading import Recording
from search.repeats.types import Rules, Spot
from search.spans import Span

RULES = Rules(shortest_s=2.0, marked_ranks=p.TRIPLE_RANKS, fewest_votes=4)


@dataclass(frozen=True)
class Occurrence:
    file: str
    start: float
    end: float
    number: int  # the file's place among those given, since names may be alike


@dataclass(frozen=True)
class Piece:
    duration: float
    occurrences: list[Occurrence]  # in the order of the files, and of time

    def as_json(self) -> dict[str, Any]:
        places = [{"file": at.file, "start": at.start, "end": at.end} for at in self.occurrences]
        return {"duration": self.duration, "occurrences": places}


def find_repeats(
    recordings: Sequence[Recording], progress: Callable[[float], object] = lambda share: None
) -> list[Piece]:
    """Commonest first, and then longest first. `progress` is told the share that is done."""

    def peaks_at(spot: Spot) -> StoredPeaks:
        return cut(recordings[spot.source].peaks, spot.span)

    def chunks(number: int) -> Iterator[Chunk]:
        for first in range(0, round(recordings[number].duration_s / p.FRAME_S), CHUNK_FRAMES):
            span = Span(first * p.FRAME_S, (first + CHUNK_FRAMES) * p.FRAME_S)
            peaks = peaks_at(Spot(number, Span(span.start, span.end + TRIPLE_REACH_S)))
            yield Chunk(number, first, marks_of(peaks, span.length_s, RULES.marked_ranks))

    table, links = MarkTable(), []
    for number in range(len(recordings)):
        table.add(chunks(number))
        progress(number / len(recordings) / 2)
    for number in range(len(recordings)):
        for link in find_links(table.nominees(chunks(number), RULES), peaks_at, RULES):
            ripples = (recordings[spot.source].ripples for spot in (link.here, link.there))
            links.append(with_exact_ends(link, *ripples))
        progress(0.5 + number / len(recordings) / 2)

    catalogue = MemoryCatalogue()
    Joiner(catalogue, RULES).take(links)
    pieces = [_piece(spots, recordings) for spots in catalogue.settled(links, RULES)]
    return sorted(pieces, key=lambda piece: (-len(piece.occurrences), -piece.duration))


def _piece(spots: list[Spot], recordings: Sequence[Recording]) -> Piece:
    occurrences = []
    for number, span in sorted(spots):
        name, duration_s, *_ = recordings[number]
        start, end = span.within(Span(0.0, duration_s))
        occurrences.append(Occurrence(name, round(start, 3), round(end, 3), number))
    lengths = sorted(each.end - each.start for each in occurrences)
    return Piece(round(lengths[len(lengths) // 2], 3), occurrences)
