"""Pieces as the files for editors have them: a list for each recording."""

from collections.abc import Sequence

from search.formats import Entry, Listing
from search.formats.listing import Cell
from search.repeats import Piece

COLUMNS = ("file", "piece", "title", "start", "end", "duration", "occurrences")


def title_of(number: int) -> str:
    """`number` is the piece's place in the list, from 0."""
    return f"Piece {number + 1}"


def by_file(
    pieces: Sequence[Piece], files: Sequence[tuple[str, float]], titles: Sequence[str] = ()
) -> list[Listing]:
    """`files` are names and durations. Without `titles`, pieces are called by their numbers."""
    entries: list[list[Entry]] = [[] for _ in files]
    for number, piece in enumerate(pieces):
        title = titles[number] if titles else title_of(number)
        for at in piece.occurrences:
            span = (at.start, at.end, round(at.end - at.start, 3))
            cells: tuple[Cell, ...] = (at.file, number + 1, title, *span, len(piece.occurrences))
            row = dict(zip(COLUMNS, cells, strict=True))
            entries[at.number].append(
                Entry(at.start, at.end, title, source=at.file, source_start_s=at.start, cells=row)
            )
    return [
        Listing(name, duration_s, sorted(own, key=lambda entry: entry.start_s), COLUMNS)
        for (name, duration_s), own in zip(files, entries, strict=True)
    ]
