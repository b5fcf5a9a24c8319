"""A cue sheet, by which players skip and splitters cut."""

from collections.abc import Iterator, Sequence
from itertools import count

from library.media.cue_sheets import FRAMES_PER_S
from library.text import clean
from search.formats.listing import SLIVER_S, Listing, one_at_a_time


def write(listings: Sequence[Listing]) -> str:
    """A sheet for one file lies beside it. One for several has their paths as they were given."""
    numbers, lines = count(1), []
    for listing in listings:
        if tracks := list(_tracks(listing, numbers)):
            path = listing.name if len(listings) == 1 else listing.file
            kind = "MP3" if path.lower().endswith(".mp3") else "WAVE"
            lines += [f"FILE {_quoted(path)} {kind}", *tracks]
    return "".join(f"{line}\n" for line in lines)


def _tracks(listing: Listing, numbers: Iterator[int]) -> Iterator[str]:
    """A track has no end, so what is unknown before the next one becomes that one's pregap."""
    heard_until_s = 0.0
    for entry in one_at_a_time(listing):
        yield f"  TRACK {next(numbers):02} AUDIO"
        yield f"    TITLE {_quoted(entry.title)}"
        if entry.artist:
            yield f"    PERFORMER {_quoted(entry.artist)}"
        if entry.start_s - heard_until_s >= SLIVER_S:
            yield f"    INDEX 00 {_time(heard_until_s)}"
        yield f"    INDEX 01 {_time(entry.start_s)}"
        heard_until_s = entry.end_s


def _time(seconds: float) -> str:
    whole_s, frames = divmod(round(seconds * FRAMES_PER_S), FRAMES_PER_S)
    return f"{whole_s // 60:02}:{whole_s % 60:02}:{frames:02}"


def _quoted(text: str) -> str:
    """The format has no escapes, yet some readers take a backslash before a quote for one."""
    text = clean(text).replace('"', "'")
    return f'"{text} "' if text.endswith("\\") else f'"{text}"'
