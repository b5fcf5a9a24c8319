"""What is heard where in one file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import PurePath

from library.text import clean

Cell = str | int | float | None

# An overlap or a gap this short is only the error of finding two ends.
SLIVER_S = 0.5


@dataclass(frozen=True)
class Entry:
    start_s: float
    end_s: float
    title: str
    artist: str = ""
    source: str = ""  # the name of the file that this stretch comes from
    source_start_s: float = 0.0
    tempo: float = 1.0  # seconds of the source for each second here
    cells: Mapping[str, Cell] = field(default_factory=dict)  # its row in a spreadsheet

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def name(self) -> str:
        return " - ".join(filter(None, [clean(self.artist), clean(self.title)]))


@dataclass(frozen=True)
class Listing:
    file: str
    duration_s: float
    entries: Sequence[Entry]
    columns: Sequence[str] = ()  # of a spreadsheet, so that an empty one has its heading too

    @property
    def name(self) -> str:
        return clean(PurePath(self.file).name)

    def in_order(self) -> list[Entry]:
        return sorted(self.entries, key=lambda entry: entry.start_s)


def end_to_end(listings: Sequence[Listing]) -> Listing:
    """Several files as if they were joined. Each entry then says which file it is in."""
    if len(listings) == 1:
        return listings[0]
    entries, at_s = [], 0.0
    for listing in listings:
        for entry in listing.entries:
            title = f"{entry.title} ({listing.name})"
            start_s, end_s = at_s + entry.start_s, at_s + entry.end_s
            entries.append(replace(entry, title=title, start_s=start_s, end_s=end_s))
        at_s += listing.duration_s
    return Listing(f"{len(listings)} files", at_s, entries)


def one_at_a_time(listing: Listing) -> list[Entry]:
    """For formats without overlaps. What began last is named, and what it broke into resumes."""
    entries = sorted(listing.entries, key=lambda entry: (-entry.start_s, entry.end_s))
    edges_s = sorted({edge_s for entry in entries for edge_s in (entry.start_s, entry.end_s)})
    parts: list[tuple[Entry, Entry]] = []  # each with the whole that it is of
    sounding: list[Entry] = []
    for start_s, end_s in pairwise(edges_s):
        while entries and entries[-1].start_s <= start_s:
            sounding.append(entries.pop())
        if not (sounding := [entry for entry in sounding if entry.end_s > start_s]):
            continue
        if parts and parts[-1][1] is sounding[-1]:
            start_s = parts.pop()[0].start_s
        parts.append((replace(sounding[-1], start_s=start_s, end_s=end_s), sounding[-1]))
    return [part for part, whole in parts if part.duration_s >= min(SLIVER_S, whole.duration_s / 2)]
