"""The playlists of HTTP Live Streaming (RFC 8216).

Only the tags that lead to the sound are read, so a mistake in any other does no harm.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from library.errors import Refusal
from search.streams.receiving.feed import lines_of
from search.streams.receiving.segmented.playlist import (
    LARGEST_PLAYLIST_BYTES,
    PLAIN,
    UNDECODABLE,
    Document,
    Key,
    Playlist,
    Resource,
    Segment,
    codec_rank,
)

IS_MASTER = re.compile(r"(?:^|[\r\n])[ \t]*#EXT-X-STREAM-INF")  # and not in a comment
IS_MEDIA = re.compile(r"#EXT-X-(TARGETDURATION|MEDIA-SEQUENCE|ENDLIST)")
ATTRIBUTE = re.compile(r'(?<![\w-])([\w-]+)\s*=\s*(?:"([^"]*)"|([^,]*))')
VARIABLE = re.compile(r"\{\$([\w-]+)\}")
MOST_SUBSTITUTED = 8 * LARGEST_PLAYLIST_BYTES  # characters, since variables can hold each other
NUMBER = re.compile(r"[0-9]{1,20}(\.[0-9]*)?|\.[0-9]+")
BYTE_RANGE = re.compile(r"([0-9]{1,18})(?:@([0-9]{1,18}))?")
VECTOR = re.compile(r"(?:0x)?([0-9a-f]{1,32})", re.IGNORECASE)
DESCRIPTION = re.compile(r"describes-video|descripti|\bqad\b", re.IGNORECASE)
IDENTITY = "identity"  # the format of a key that is simply a file
URI = ""  # in place of a tag's name, for a line that is an address

Variables = dict[str, str]


class Choice(NamedTuple):
    """A playlist that may have the sound. The best sorts first."""

    is_undecodable: bool
    is_description: bool
    is_without_sound: bool  # It should have only the picture, though radio's often have sound.
    is_alternative: bool  # such as another language
    codec_rank: int
    bandwidth: float
    name: str


def choices(master: Document) -> tuple[list[str], Variables]:
    """The addresses in a master playlist, the best first, and the variables that it defines."""
    variables: Variables = {}
    variants, renditions, described = [], [], None
    for tag, value in _tags(master, {}, variables):
        if tag == "EXT-X-STREAM-INF":
            described = _attributes(value)
        elif tag == URI and described is not None:
            variants.append(described | {"URI": value})
            described = None
        elif tag == "EXT-X-MEDIA" and (media := _attributes(value)).get("TYPE") == "AUDIO":
            renditions.append(media)

    renditions.sort(key=lambda each: (_is_description(each), each.get("DEFAULT") != "YES"))
    main = {each.get("GROUP-ID", ""): each for each in reversed(renditions)}
    ranks: dict[str | None, int] = {}  # of each group's codec
    found = []
    for variant in variants:
        rank, group = codec_rank(variant.get("CODECS", "")), variant.get("AUDIO")
        ranks[group] = min(rank, ranks.get(group, rank))
        sound = main.get(group, {}) if group else {}
        traits = rank == UNDECODABLE, _is_description(sound), bool(sound.get("URI")), False
        found.append(Choice(*traits, rank, _number(variant.get("BANDWIDTH", "")), variant["URI"]))
    for each in renditions:
        if name := each.get("URI"):  # One without an address lies within the variants.
            group = each.get("GROUP-ID", "")
            rank = ranks.get(group, PLAIN)
            traits = rank == UNDECODABLE, _is_description(each), False, each is not main[group]
            found.append(Choice(*traits, rank, 0, name))
    found.sort(key=lambda choice: choice[:-1])  # Equals keep the playlist's order.
    return list(dict.fromkeys(choice.name for choice in found)), variables


def read(document: Document, imported: Mapping[str, str]) -> Playlist:
    """A media playlist. `imported` are its master playlist's variables."""
    segments: list[Segment] = []
    number, target_s, has_ended, range_end = 0, 0.0, False, 0
    keys: dict[str, Key] = {}  # Each format has a key of its own, and all apply at once.
    header = header_key = None
    noted: dict[str, str] = {}  # the tags since the last segment
    for tag, value in _tags(document, imported, {}):
        if tag == URI:
            byte_range = _byte_range(noted.get("EXT-X-BYTERANGE"), range_end)
            range_end = byte_range.stop if byte_range else 0
            media = None if "EXT-X-GAP" in noted else Resource(value, byte_range)
            length_s = _number(noted.get("EXTINF", "")) or target_s
            details = header, _usable(keys), header_key, "EXT-X-DISCONTINUITY" in noted
            segments.append(Segment(number, number + 1, length_s, media, *details))
            number, noted = number + 1, {}
        elif tag == "EXT-X-TARGETDURATION":
            target_s = _number(value)
        elif tag == "EXT-X-MEDIA-SEQUENCE" and not segments:
            if not (digits := re.match(r"[0-9]{1,20}", value)):
                raise _damaged(f"#{tag} is not a number")
            number = int(digits[0])
        elif tag == "EXT-X-ENDLIST" or (tag, value) == ("EXT-X-PLAYLIST-TYPE", "VOD"):
            has_ended = True
        elif tag == "EXT-X-KEY":
            keys = _with_key(keys, _attributes(value))
        elif tag == "EXT-X-MAP":
            stated = _attributes(value)
            header = Resource(stated.get("URI", ""), _byte_range(stated.get("BYTERANGE"), 0))
            header_key = _usable(keys)
        else:
            noted[tag] = value
    return Playlist(document.url, segments, target_s, has_ended)


def _tags(
    document: Document, imported: Mapping[str, str], variables: Variables
) -> Iterator[tuple[str, str]]:
    """Each tag's name and value, with variables filled in. Definitions go into `variables`."""
    if not document.text.lstrip().startswith("#"):
        raise _damaged("the server sent something else")
    substituted = 0

    def value_of(reference: re.Match[str]) -> str:
        nonlocal substituted
        value = variables.get(reference[1], reference[0])
        if (substituted := substituted + len(value)) > MOST_SUBSTITUTED:
            raise _damaged("its variables are too long")
        return value

    for line in lines_of(document.text):
        line = VARIABLE.sub(value_of, line)
        if not line.startswith("#"):
            if unknown := VARIABLE.search(line):
                raise _damaged(f"the variable {unknown[1][:40]} is not defined")
            yield URI, line
        elif line.startswith("#EXT"):
            tag, _, value = line[1:].partition(":")
            if tag == "EXT-X-DEFINE":
                variables |= _defined(_attributes(value), imported, document.url)
            yield tag.strip(), value.strip()


def _defined(stated: dict[str, str], imported: Mapping[str, str], url: str) -> Variables:
    if "NAME" in stated:
        return {stated["NAME"]: stated.get("VALUE", "")}
    if (name := stated.get("IMPORT", "")) in imported:
        return {name: imported[name]}
    parameters = (each.partition("=") for each in urlsplit(url).query.split("&"))
    wanted = stated.get("QUERYPARAM")
    return {name: unquote(value) for name, _, value in parameters if name == wanted}


def _with_key(keys: dict[str, Key], stated: dict[str, str]) -> dict[str, Key]:
    if (method := stated.get("METHOD", "NONE").upper()) == "NONE":
        return {}
    vector = VECTOR.fullmatch(stated.get("IV", ""))
    key = Key(method, stated.get("URI", ""), int(vector[1], 16) if vector else None)
    key_format = stated.get("KEYFORMAT", IDENTITY).lower()
    if key_format == IDENTITY and not key.name.startswith("skd:"):  # FairPlay's, unannounced
        return keys | {IDENTITY: key}
    return keys | {"drm": key._replace(name="")}


def _usable(keys: dict[str, Key]) -> Key | None:
    return keys.get(IDENTITY) or keys.get("drm")


def _byte_range(text: str | None, otherwise_from: int) -> range | None:
    if text is None:
        return None
    if not (found := BYTE_RANGE.fullmatch(text)):
        raise _damaged("a byte range is not LENGTH@START")
    first = int(found[2] or otherwise_from)
    return range(first, first + int(found[1]))


def _is_description(rendition: dict[str, str]) -> bool:
    traits = ("CHARACTERISTICS", "NAME", "LANGUAGE")
    return any(DESCRIPTION.search(rendition.get(trait, "")) for trait in traits)


def _attributes(text: str) -> dict[str, str]:
    return {name.upper(): quoted or bare.strip() for name, quoted, bare in ATTRIBUTE.findall(text)}


def _number(text: str) -> float:
    """The number that the text begins with, or 0."""
    return float(found[0]) if (found := NUMBER.match(text)) else 0


def _damaged(why: str) -> Refusal:
    return Refusal("bad_list", f"The HLS playlist cannot be read: {why}.")
