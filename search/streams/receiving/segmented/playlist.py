"""A list of segments, whether HLS or DASH described it."""

import re
import zlib
from collections.abc import Callable
from typing import NamedTuple

from library.errors import Refusal

LARGEST_PLAYLIST_BYTES = 2**21
GZIP = b"\x1f\x8b\x08"
PLAIN_CODECS = re.compile(r"mp4a(?!\.40\.42|\.a[56])|mp3|opus|vorbis|flac|alac", re.IGNORECASE)
# Surround sound, which is more to fetch, and xHE-AAC, of which FFmpeg decodes only some.
AWKWARD_CODECS = re.compile(r"mp4a|[ae]c-3", re.IGNORECASE)
PLAIN, AWKWARD, UNDECODABLE = range(3)


class Document(NamedTuple):
    text: str
    url: str  # after any redirects, which is what its names are relative to
    server_time: float | None = None


class Resource(NamedTuple):
    name: str  # an address, which may be relative to the playlist
    byte_range: range | None = None


class Key(NamedTuple):
    method: str
    name: str  # empty if only a DRM system has the key
    vector: int | None


class Segment(NamedTuple):
    # Its place in the stream: sequence numbers in HLS, and seconds in DASH.
    start: float
    end: float
    length_s: float
    media: Resource | None  # None if the playlist says that it is missing
    header: Resource | None = None  # the initialization section
    key: Key | None = None
    header_key: Key | None = None
    is_discontinuous: bool = False

    def follows(self, place: float) -> bool:
        """By its middle, so that rounding neither repeats nor skips one."""
        return self.start + self.end > 2 * place


class Playlist(NamedTuple):
    url: str
    segments: list[Segment]
    target_s: float  # no segment should be longer
    has_ended: bool
    age_s: float | None = None  # how long ago the last segment ended, if the document tells


Reader = Callable[[Document], Playlist]


def unzipped(data: bytes) -> bytes:
    """A file store sends a playlist that was uploaded gzipped without saying so."""
    if not data.startswith(GZIP):
        return data
    try:
        data = zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(data, LARGEST_PLAYLIST_BYTES + 1)
    except zlib.error:
        raise Refusal("bad_list", "The compressed playlist is damaged.") from None
    if len(data) > LARGEST_PLAYLIST_BYTES:
        raise Refusal("too_large", f"The playlist has more than {LARGEST_PLAYLIST_BYTES:,} bytes.")
    return data


def codec_rank(codecs: str) -> int:
    """Lower is better. What names no codec most likely has AAC."""
    if not codecs or PLAIN_CODECS.search(codecs):
        return PLAIN
    return AWKWARD if AWKWARD_CODECS.search(codecs) else UNDECODABLE
