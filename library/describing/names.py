"""What the names of files and folders say of discs and tracks."""

import re
from typing import NamedTuple

from library.media.tags.values import side_number
from library.text import fold

NUMBER_WORDS = {"one": 1, "two": 2, "three": 3, "four": 4, "i": 1, "ii": 2, "iii": 3, "iv": 4}
NUMBER = rf"([0-9]{{1,3}}|(?<=[ ._-])(?:{'|'.join(NUMBER_WORDS)}))(?![^\W_])"
# "Roads (Disc 2)", "CD2 - Live" and "Barton Hall, Set II", but not "Jet Set 2".
DISC = re.compile(
    rf"(?:(?<![^\W_])(cd|dis[ck]|dvd)|(?:^|(?<=[(\[,:0-9-])\s*)(set))[ ._-]*{NUMBER}", re.IGNORECASE
)
END = r"(?![0-9a-z])"
TRACK_NAMES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        # gd1977-05-08d2t03, s2t03, cd2_track03
        r"(?<![a-z])(?P<kind>d|s|cd|disc|set) ?(?P<disc>\d\d?)[ ._-]*t(?:rack)? ?(?P<track>\d{1,3})"
        r"(?!\d)",
        # 2-03 Title, but not the date 05-08-77
        rf"^(?P<disc>\d\d?)[-.](?P<track>\d\d){END}(?![-.]\d)",
        # B2 Title, from a record
        r"^(?-i:(?P<side>[A-H]))(?P<track>0?[1-9])(?:$|[ ._-])",
        # 03 Title, (03) Title
        rf"^[(\[]?(?P<track>\d{{1,3}}){END}(?![-.]\d)",
        # Track 03, gd77-05-08t03
        rf"(?:(?<![a-z])(?:track|chapter|part)[ ._-]*|(?<=[\d._-])t)(?P<track>\d{{1,3}}){END}",
        # Artist - 03 - Title, Show - 03
        r"(?: - |_-_)(?P<track>\d{1,3})(?:$|[ ._])|(?<=[a-z])[-_](?P<other>\d\d)[-_][a-z]",
    )
]


class Disc(NamedTuple):
    rest: str
    number: int | None = None
    name: str = ""  # unless it is a plain disc


class Place(NamedTuple):
    track: int
    disc: Disc


def split_disc(name: str) -> Disc:
    """An album's or a folder's name, less the disc that it names."""
    if not (found := DISC.search(name)):
        return Disc(name)
    number = int(found[3]) if found[3].isdecimal() else NUMBER_WORDS.get(fold(found[3]))
    rest = name[: found.start()].rstrip(" ._-–,:([")
    return Disc(rest, number, f"Set {number}" if found[2] else "")


def place_in(stem: str) -> Place | None:
    """The numbers in a file's name."""
    for pattern in TRACK_NAMES:
        if found := pattern.search(stem):
            parts = found.groupdict()
            return Place(int(parts["track"] or parts["other"]), _disc_in(parts))
    return None


def _disc_in(parts: dict[str, str]) -> Disc:
    if side := parts.get("side"):
        return Disc("", side_number(side), f"Side {side}")
    number = int(parts["disc"]) if "disc" in parts else None
    is_set = parts.get("kind", "").lower().startswith("s")
    return Disc("", number, f"Set {number}" if is_set else "")


def natural(name: str) -> list[str | int]:
    """A key that sorts 2 before 10."""
    parts = re.split(r"([0-9]{1,18})", fold(name))
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]
