"""What a file's tags say: for each field, every value of the best block that has one."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from library.errors import Refusal
from library.media import signatures
from library.media.code_pages import guess_code_page
from library.media.limits import MAX_TAG_CHARACTERS
from library.media.source import ByteRange, Source, open_source
from library.media.tags import blocks, values
from library.media.tags.parsing import Block
from library.media.tags.values import clean

__all__ = ["VARIOUS_ARTISTS", "Tags", "clean", "read_tags"]

Tags = dict[str, Any]

VARIOUS_ARTISTS = "Various Artists"
# What tinytag, FFmpeg, APE and WAV call each field, the most fitting name first.
NAMES = {
    "title": ("title", "inam"),
    "artist": ("artist", "artists", "author", "iart"),
    "album": ("album", "album/title", "iprd"),
    "album_artist": (
        *("albumartist", "album_artist", "album artist", "album/artist"),
        *("albumartists", "album_artists"),
    ),
    "performer": ("performer",),
    "compilation": ("compilation", "tcmp", "tcp", "iscompilation"),
    "disc_number": ("disc", "discnumber"),
    "disc_name": ("set_subtitle", "discsubtitle"),
    "track_number": ("track", "tracknumber", "part_number", "iprt", "itrk"),
    "date": (
        *("date", "year", "icrd", "wm/year", "tdrc", "tyer", "date_recorded", "date_released"),
        *("tdrl", "originaldate", "tdor", "originalyear", "tory"),
    ),
    "genre": ("genre", "ignr"),
    "composer": ("composer", "imus"),
    "publisher": ("publisher", "label", "organization", "ipub"),
    "isrc": ("isrc", "tsrc"),
    "reference": ("reference",),
}
EVIDENCE = {name for names in NAMES.values() for name in names} | {"comment", "icmt"}
MOST_VALUES = 50
HAS_BYTES = re.compile("[\udc80-\udcff]")
# What a program leaves of a name that its code page cannot hold.
LOST = re.compile(r"\ufffd|\?\?\?|^[?\s]+$")
APE_IS_NATIVE = (b"MAC ", b"wvpk", b"MPCK", b"MP+", b"tBaK")


def read_tags(
    file: ByteRange,
    metadata: Mapping[str, str],
    leading: Mapping[str, str],
    code_page: str = "",
    neighbours: Iterable[Source] = (),
) -> Tags:
    """`metadata` is what the decoder read in the media, and `leading` in the ID3 tags before it.

    Old text's code page is guessed. The `neighbours` and then `code_page` settle a doubt.
    """
    found = _blocks(file, metadata, leading)
    pages: dict[int, str] = {}
    nearby = _Nearby(neighbours, _album_of(found))
    texts: dict[str, list[str]] = {}
    for field, names in NAMES.items():
        offers = [(place, _values(block, field, names)) for place, block in enumerate(found)]
        if offers := [offer for offer in offers if offer[1]]:
            place, chosen = _best(offers)
            if any(map(HAS_BYTES.search, chosen)) and place not in pages:
                pages[place] = guess_code_page(_old_text(found[place]), code_page, nearby)
            texts[field] = [clean(_decoded(value, pages.get(place, ""))) for value in chosen]
    return _as_fields(texts)


def _blocks(
    file: ByteRange, metadata: Mapping[str, str], leading: Mapping[str, str]
) -> list[Block]:
    """The best first: the format's own, ID3v2, APE, WAV's INFO, the decoder's, and ID3v1."""
    media = signatures.skip_id3(file)
    inner, info = blocks.chunks(media)
    # FFmpeg reads the ID3 tags that tinytag cannot, but takes old text for Latin-1.
    id3v2 = [_as_bytes(leading) if tag is None else tag for tag in blocks.id3v2(file)]
    id3v2 += [_as_bytes(metadata) if tag is None else tag for tag in inner]
    ape = [blocks.ape(file)]
    added = ape + id3v2 if media.peek(0, 4).startswith(APE_IS_NATIVE) else id3v2 + ape
    id3v1 = blocks.id3v1(file)
    # Of bare MPEG audio, the decoder has only read the ID3v1 tag again.
    is_id3v1 = id3v1 and media.peek(0, 1) == b"\xff"
    decoders = blocks.from_mapping({} if is_id3v1 else metadata)
    # tinytag drops a track number such as "A1".
    numbers = blocks.from_mapping({"track": leading.get("track", "")})
    return [blocks.native(media), *added, numbers, info, decoders, id3v1]


def _as_bytes(metadata: Mapping[str, str]) -> Block:
    if any(letter > "\xff" for text in metadata.values() for letter in text[:MAX_TAG_CHARACTERS]):
        return blocks.from_mapping(metadata)
    raw = {key: text.encode("latin-1", "replace") for key, text in metadata.items()}
    return blocks.from_mapping(
        {k: text.decode("ascii", "surrogateescape") for k, text in raw.items()}
    )


def _values(block: Block, field: str, names: tuple[str, ...]) -> list[str]:
    """Only those that can be used, so that a useless one hides nothing in another block."""
    for name in names:
        found = [text[: 4 * MAX_TAG_CHARACTERS] for text in block.get(name, [])[:MOST_VALUES]]
        if name.endswith("artists"):  # tinytag leaves the values of a custom ID3 frame in one.
            found = [artist for text in found for artist in text.split("\0")]
        found = [text for text in found if clean(text)]
        if field == "date":
            # ID3v2.3 keeps the day and the month in a frame of their own.
            day = re.fullmatch(
                r"([0-9]{2})([0-9]{2})", block.get("tdat", block.get("tda", [""]))[0]
            )
            dates = [
                f"{text}-{day[2]}-{day[1]}" if day and len(text) == 4 else text for text in found
            ]
            found = sorted(filter(None, map(values.date_in, dates)), key=len, reverse=True)
        elif field == "isrc":
            found = [code for text in found for code in values.isrcs_in(text)]
        elif field == "track_number":
            found = [text.strip() for text in found if values.position_in(text.strip())]
        elif field == "disc_number":
            found = [text.strip() for text in found if values.number_in(text.strip()) is not None]
        if found:
            return found
    return []


def _best(offers: list[tuple[int, list[str]]]) -> tuple[int, list[str]]:
    """The first, unless a later block has whole what it has lost, cut short or left to a guess."""
    whole = [offer for offer in offers if not any(map(LOST.search, offer[1]))] or offers
    best = whole[0]
    for offer in whole[1:]:
        kept, other = " ".join(best[1]), " ".join(offer[1])
        is_stated = not other.isascii() and not HAS_BYTES.search(other)
        is_fuller_date = re.fullmatch(r"[0-9-]{7,10}", other) and other.startswith(f"{kept}-")
        if (HAS_BYTES.search(kept) and is_stated) or is_fuller_date:
            best = offer
    return best


def _decoded(text: str, page: str) -> str:
    if not HAS_BYTES.search(text):
        return text
    # ID3v1 may have cut the last character in two.
    return text.encode(errors="surrogateescape").decode(page, "replace").rstrip("\ufffd")


def _old_text(block: Block) -> bytes:
    texts = [text for name in sorted(EVIDENCE) for text in block.get(name, [])[:MOST_VALUES]]
    old = (text[:MAX_TAG_CHARACTERS] for text in texts if HAS_BYTES.search(text))
    return "\n".join(old).encode(errors="surrogateescape")


def _album_of(found: list[Block]) -> list[str]:
    return next(filter(None, (_values(block, "album", NAMES["album"]) for block in found)), [])


class _Nearby:
    """The old text of the neighbours on the same album. They are read only if it is asked for."""

    def __init__(self, neighbours: Iterable[Source], album: list[str]) -> None:
        self._neighbours, self._album = iter(neighbours), album
        self._texts: list[bytes] = []

    def __iter__(self) -> Iterator[bytes]:
        for neighbour in self._neighbours:
            with suppress(Refusal), open_source(neighbour) as file:
                found = _blocks(file, {}, {})
                if _album_of(found) == self._album:
                    self._texts.append(next(filter(None, map(_old_text, found)), b""))
        return iter(self._texts)


def _as_fields(texts: dict[str, list[str]]) -> Tags:
    tags: Tags = {field: values.joined(found) for field, found in texts.items()}
    if "disc_number" in tags:
        tags["disc_number"] = values.number_in(texts["disc_number"][0])
    if "track_number" in tags:
        tags |= values.position_in(texts["track_number"][0], tags.get("disc_number"))
    if "date" in tags:
        tags["date"] = texts["date"][0]
    performer = tags.pop("performer", "")
    tags["artist"] = tags.get("artist") or tags.get("album_artist") or performer
    if tags.pop("compilation", "").lower() in ("1", "true", "yes"):
        tags.setdefault("album_artist", VARIOUS_ARTISTS)
    return {field: value for field, value in tags.items() if value != ""}
