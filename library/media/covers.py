"""Cover art, made safe to store and to show."""

import io
from contextlib import suppress

import av
from av.container import InputContainer
from av.stream import Disposition

from library.media.limits import MAX_COVER_BYTES, MAX_PIXELS

COVER_FORMATS = ("JPEG", "PNG", "WEBP", "GIF", "BMP")
COVER_SIDE_PIXELS = 600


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
                return thumbnail(bytes(packet))
    return None


def thumbnail(data: bytes) -> bytes | None:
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
