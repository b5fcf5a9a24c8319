"""Files for editors and spreadsheets, for the commands, the API and the pages. No Django here.

A feature describes what it found as a `Listing` for each file, and `write` does the rest.
"""

from collections.abc import Sequence
from typing import NamedTuple

from search.formats import chapters, cue, edl, labels, table
from search.formats.listing import Entry, Listing, end_to_end
from search.formats.timecode import DEFAULT_FPS, FRAME_RATES

__all__ = ["DEFAULT_FPS", "FORMATS", "FRAME_RATES", "Entry", "Listing", "write"]


class Format(NamedTuple):
    title: str
    suffix: str
    media_type: str = "text/plain"
    names_files: bool = False  # if not, several files are laid end to end


FORMATS = {
    "csv": Format("CSV", "csv", "text/csv", names_files=True),
    "labels": Format("Audacity labels", "txt"),
    "cue": Format("Cue sheet", "cue", names_files=True),
    "chapters": Format("FFmpeg chapters", "ffmetadata"),
    "edl": Format("EDL", "edl"),
}


def write(name: str, listings: Sequence[Listing], fps: str = DEFAULT_FPS) -> str:
    """`name` is a key of `FORMATS`. `fps`, a key of `FRAME_RATES`, is for an EDL."""
    match name:
        case "csv":
            return table.write(listings)
        case "labels":
            return labels.write(end_to_end(listings))
        case "cue":
            return cue.write(listings)
        case "chapters":
            return chapters.write(end_to_end(listings))
        case "edl":
            return edl.write(end_to_end(listings), FRAME_RATES[fps])
    raise ValueError(f"There is no format called {name!r}.")
