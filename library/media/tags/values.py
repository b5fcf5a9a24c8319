"""From a tag's text to a value that is safe to store and to show."""

import datetime
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress

from library.media.limits import MAX_TAG_CHARACTERS

SEPARATOR = "; "
LARGEST_NUMBER = 9999
SIDES_OF_A_RECORD, MOST_RECORDS = 2, 100
# Control characters, and the marks that make what follows them read backwards.
UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufeff]")
YEAR = r"(?<![0-9])([12][0-9]{3})"
MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
SIDE_AND_TRACK = re.compile(r"(?ai)([a-z])(\1)?[ .-]?(?:([0-9]{1,2})[a-z]?)?(?:/.*)?")
DISC_AND_TRACK = re.compile(r"(?i)(?:cd ?)?([0-9]{1,2})[-.]([0-9]{1,3})(?:/.*)?")
ISRC = re.compile(r"[A-Z]{2}[A-Z0-9]{3}[0-9]{7}")


def clean(text: str) -> str:
    text = text[: 4 * MAX_TAG_CHARACTERS]
    try:
        text.encode()
    except UnicodeEncodeError:  # Not UTF-8, so most likely written on Windows.
        text = text.encode(errors="surrogateescape").decode("cp1252", "replace")
    words = UNPRINTABLE.sub(" ", unicodedata.normalize("NFC", text)).split()
    return " ".join(words)[:MAX_TAG_CHARACTERS].rstrip()


def joined(values: Iterable[str]) -> str:
    """Every value once. Beside "Ann feat. Bo", taggers also list "Ann" and "Bo"."""
    distinct = list(dict.fromkeys(values))
    for credit in list(distinct):
        parts = [value for value in distinct if value != credit and value in credit]
        if len(parts) > 1:
            distinct = [value for value in distinct if value not in parts]
    return clean(SEPARATOR.join(distinct))


def number_in(text: str) -> int | None:
    """The 3 of "03" or "3/12"."""
    found = re.match(r"[0-9]{1,9}\b", text)
    return int(found[0]) if found and int(found[0]) <= LARGEST_NUMBER else None


def position_in(text: str, disc: int | None = None) -> dict[str, int | str]:
    """The fields that a track number gives: "3/12", "2-03", or a record's "B1". Else nothing.

    A side counts as a disc, so that B1 follows A5. `disc` is what the disc's own tag says.
    """
    if found := SIDE_AND_TRACK.fullmatch(text):
        letter, is_doubled = found[1].upper(), bool(found[2])
        side = side_number(letter) + is_doubled  # A single's sides may be A and AA.
        # In some boxes each record starts again at A.
        if disc and side <= SIDES_OF_A_RECORD:
            side += SIDES_OF_A_RECORD * (min(disc, MOST_RECORDS) - 1)
        name = f"Side {letter * (1 + is_doubled)}"
        return {"disc_number": side, "disc_name": name, "track_number": int(found[3] or 1)}
    if (found := DISC_AND_TRACK.fullmatch(text)) and disc in (None, int(found[1])):
        return {"disc_number": int(found[1]), "track_number": int(found[2])}
    return {} if (number := number_in(text)) is None else {"track_number": number}


def side_number(letter: str) -> int:
    return ord(letter.upper()) - ord("A") + 1


def isrcs_in(text: str) -> list[str]:
    """WAV has a tag of the same name that means "source", so the shape is checked."""
    return ISRC.findall(text.upper().replace("-", "").replace(" ", "").removeprefix("ISRC"))


def is_date(text: str) -> bool:
    """Whether it is written as 1977, 1977-05 or 1977-05-08."""
    try:
        datetime.date.fromisoformat(f"{text}-01-01"[: len("1977-05-08")])
    except ValueError:
        return False
    return bool(re.fullmatch(r"[0-9]{4}(-[0-9]{2}){0,2}", text))


def date_in(text: str) -> str:
    """As much as is certain, as 1977, 1977-05 or 1977-05-08. "05/08/1977" gives only the year."""
    for year, month, day in _readings(text.lower()):
        with suppress(ValueError):
            date = datetime.date(int(year), int(month), int(day or 1)).isoformat()
            return date if day else date[: len("1977-05")]
    found = re.search(YEAR, text)
    return found[0] if found else ""


def _readings(text: str) -> Iterator[tuple[str, str | int, str | None]]:
    """Year, month and day."""
    if found := re.search(YEAR + r"([-./_ ]?)([0-9]{2})\2([0-9]{2})(?![0-9])", text):
        yield found[1], found[3], found[4]
    if found := re.match(YEAR + r"[-./]([0-9]{1,2})(?:[-./]([0-9]{1,2}))?\b", text):
        yield found[1], found[2], found[3]
        yield found[1], found[2], None
    if found := re.match(r"([0-9]{1,2})([-./])([0-9]{1,2})\2" + YEAR, text):
        first, second = int(found[1]), int(found[3])
        if found[2] == "." or first > len(MONTHS) or first == second:
            yield found[4], second, found[1]
        elif second > len(MONTHS):
            yield found[4], first, found[3]
    named = rf"(?:([0-9]{{1,2}}) )?({'|'.join(MONTHS)})[a-z]*\.? (?:([0-9]{{1,2}}),? )?{YEAR}"
    if found := re.match(named, text):
        yield found[4], MONTHS.index(found[2]) + 1, found[1] or found[3]
