"""A track's description in a fingerprint file, checked before any of it is used.

Keys that are not known are passed over, so that a later release may add some.
"""

import json
import re
from typing import Any

from library import text
from library.media.limits import MAX_TAG_CHARACTERS
from library.media.tags import values
from search.afp import layout
from search.afp.layout import damaged

TEXT_TAGS = (
    *("title", "artist", "album", "album_artist", "disc_name", "date"),
    *("genre", "composer", "publisher", "isrc", "reference"),
)
NUMBER_TAGS = {
    "year": range(1, 10_000),
    "disc_number": range(10_000),
    "track_number": range(10_000),
}
PART_NUMBERS = range(2**31)
LATEST_START_S = 2**32 / layout.SAMPLE_RATE


def parsed(data: bytes) -> dict[str, Any]:
    try:
        return checked(json.loads(data.decode()))
    except (ValueError, RecursionError):
        raise damaged("a track's description is not JSON") from None


def checked(said: Any) -> dict[str, Any]:
    said = _object(said, "a track's description")
    chapters = _objects(said, "chapters", layout.MOST_CHAPTERS)
    sound_tracks = _objects(said, "sound_tracks", layout.MOST_SOUND_TRACKS)
    return {
        "id": _hex(said, "id", 32),
        "sha256": _hex(said, "sha256", 64),
        "filename": _text(said, "filename").rpartition("/")[2].strip() or "track",
        "tags": checked_tags(_object(said.get("tags", {}), "“tags”")),
        "chapters": sorted(map(_chapter, chapters), key=lambda chapter: chapter["start"]),
        "sound_tracks": [_part(each, "language", "title") for each in sound_tracks],
    }


def checked_tags(said: dict[str, Any]) -> dict[str, Any]:
    tags: dict[str, Any] = {name: _text(said, name) for name in TEXT_TAGS}
    for name, allowed in NUMBER_TAGS.items():
        if said.get(name) is not None:
            tags[name] = _number(said, name, allowed)
    if tags["date"] and not values.is_date(tags["date"]):
        raise damaged("a “date” is not written as 1977, 1977-05 or 1977-05-08")
    return {name: value for name, value in tags.items() if value != ""}


def _chapter(said: dict[str, Any]) -> dict[str, Any]:
    start_s: Any = said.get("start")
    if type(start_s) not in (int, float) or not abs(start_s) < LATEST_START_S:
        raise damaged("a chapter's “start” is not a time")
    return _part(said, "title", "artist") | {"start": float(start_s)}


def _part(said: dict[str, Any], *texts: str) -> dict[str, Any]:
    number = _number(said, "number", PART_NUMBERS)
    return {"number": number} | {name: _text(said, name) for name in texts}


def _object(value: Any, what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise damaged(f"{what} is not an object")
    return value


def _objects(said: dict[str, Any], name: str, most: int) -> list[dict[str, Any]]:
    if not isinstance(listed := said.get(name, []), list):
        raise damaged(f"“{name}” is not a list")
    layout.check_limit(len(listed), most, f"{name.replace('_', ' ')} in one track")
    return [_object(each, f"one of “{name}”") for each in listed]


def _text(said: dict[str, Any], name: str) -> str:
    if not isinstance(value := said.get(name, ""), str):
        raise damaged(f"a “{name}” is not text")
    layout.check_limit(len(value), MAX_TAG_CHARACTERS, f"characters in a “{name}”")
    return values.clean(text.clean(value))


def _number(said: dict[str, Any], name: str, allowed: range) -> int:
    value: Any = said.get(name)
    if type(value) is not int or value not in allowed:
        raise damaged(f"a “{name}” is not a whole number from {allowed[0]} to {allowed[-1]:,}")
    return value


def _hex(said: dict[str, Any], name: str, digits: int) -> str:
    value = said.get(name)
    if not isinstance(value, str) or not re.fullmatch(f"[0-9a-f]{{{digits}}}", value):
        raise damaged(f"a track's “{name}” is not {digits} hexadecimal digits")
    return value
