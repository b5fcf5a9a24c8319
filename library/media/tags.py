"""Tags and cover art, made safe to store and to show."""

import io
import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress

import av
from av.container import InputContainer
from av.stream import Disposition

from library.media.limits import MAX_COVER_BYTES, MAX_PIXELS, MAX_TAG_CHARACTERS

NAMES = {
    "title": ("title",),
    "artist": ("artist", "author", "album_artist", "albumartist", "performer"),
    "album": ("album",),
    "date": ("date", "year", "wm/year", "tdrc", "tyer", "originaldate", "tdor"),
}
# Control characters, and the marks that make what follows them read backwards.
UNPRINTABLE = re.compile("[\0-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufeff]")
COVER_FORMATS = ("JPEG", "PNG", "WEBP", "GIF", "BMP")
COVER_SIDE_PIXELS = 600


def read_tags(metadata: Mapping[str, str]) -> dict[str, str]:
    """Those of `NAMES` that have a value."""
    found = {key.lower(): value for key, value in metadata.items()}
    tags = {}
    for tag, names in NAMES.items():
        if value := next(filter(None, (clean(found.get(name, "")) for name in names)), None):
            tags[tag] = value
    return tags


def clean(text: str) -> str:
    text = text[: 4 * MAX_TAG_CHARACTERS]
    try:
        text.encode()
    except UnicodeEncodeError:  # Not UTF-8, so most likely written on Windows.
        text = text.encode(errors="surrogateescape").decode("cp1252", "replace")
    words = UNPRINTABLE.sub(" ", unicodedata.normalize("NFC", text)).split()
    return " ".join(words)[:MAX_TAG_CHARACTERS].rstrip()


def year_of(date: str) -> int | None:
    year = re.search(r"(?<![0-9])[12][0-9]{3}", date)
    return int(year[0]) if year else None


def read_cover(container: InputContainer) -> bytes | None:
    """The front cover, or else the first picture, as a small JPEG."""
    pictures = [s for s in container.streams.video if Disposition.attached_pic in s.disposition]
    if not pictures:
        return None
    front = min(pictures, key=lambda picture: picture.metadata.get("comment") != "Cover (front)")
    with suppress(av.FFmpegError):
        # Attached pictures come first, so this does not read through the file.
        for _, packet in zip(container.streams, container.demux(), strict=False):
            if packet.stream is front and packet.size <= MAX_COVER_BYTES:
                return _thumbnail(bytes(packet))
    return None


def _thumbnail(data: bytes) -> bytes | None:
    from PIL import Image, ImageOps  # Slow to import, and searches never need it.

    jpeg = io.BytesIO()
    try:
        with Image.open(io.BytesIO(data), formats=COVER_FORMATS) as image:
            if image.width * image.height > MAX_PIXELS:
                return None
            image.thumbnail((COVER_SIDE_PIXELS, COVER_SIDE_PIXELS))
            upright = ImageOps.exif_transpose(image).convert("RGBA")
        cover = Image.new("RGB", upright.size, "white")
        cover.paste(upright, mask=upright)
        cover.save(jpeg, "JPEG", quality=85)
    except Exception:  # Pillow raises many kinds for damage, and no cover is worth a track.
        return None
    return jpeg.getvalue()
