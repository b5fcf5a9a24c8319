"""Which files current browsers play, and seek in, as they are."""

import av
from av.container import InputContainer

from library.media.clock import origin_s
from library.media.container import MATROSKA, MP4, picture_stream
from library.media.source import ByteRange

# Browsers show a file's own timestamps, even those of a recording that starts at 100 s.
LATEST_ORIGIN_S = 0.2
MOST_MP3_DRIFT_S = 1.0
# FFmpeg's name for the container: the MIME subtype, its sound codecs, its picture codecs.
PLAYABLE: dict[str, tuple[str, set[str], set[str]]] = {
    "mp3": ("mpeg", {"mp3"}, set()),
    "flac": ("flac", {"flac"}, set()),
    "wav": ("wav", {"pcm_u8", "pcm_s16le", "pcm_s24le", "pcm_f32le"}, set()),
    "ogg": ("ogg", {"vorbis", "opus"}, set()),
    MP4: ("mp4", {"aac", "mp3"}, {"h264", "vp9", "av1"}),
    MATROSKA: ("webm", {"vorbis", "opus"}, {"vp8", "vp9", "av1"}),
}


def playable_type(container: InputContainer, sound: av.AudioStream, part: ByteRange) -> str:
    """The MIME type to serve the file with, or "" if it needs converting."""
    if container.format.name not in PLAYABLE:
        return ""
    subtype, sound_codecs, picture_codecs = PLAYABLE[container.format.name]
    codec = sound.codec_context
    if (
        codec.codec.canonical_name not in sound_codecs
        or not 8000 <= codec.sample_rate <= 192_000
        or codec.channels not in (1, 2, 6)
        or sound is not container.streams.audio[0]  # Browsers take the first, not the default.
        or not _is_plain(container, part)
    ):
        return ""
    if (picture := picture_stream(container)) is None:
        return f"audio/{subtype}"
    return f"video/{subtype}" if shows(picture, picture_codecs) else ""


def confirmed_type(playable: str, stated_s: float | None, decoded_s: float) -> str:
    """Once the true length is known. Browsers seek in an MP3 in proportion to its stated one."""
    is_off = abs((stated_s or 0) - decoded_s) > MOST_MP3_DRIFT_S
    return "" if playable == "audio/mpeg" and is_off else playable


def shows(picture: av.VideoStream, codecs: set[str]) -> bool:
    codec = picture.codec_context
    return codec.codec.canonical_name in codecs and codec.pix_fmt in ("yuv420p", "yuvj420p")


def _is_plain(container: InputContainer, part: ByteRange) -> bool:
    """Not behind junk or a stray tag, nor a variant that only FFmpeg reads."""
    head = part.peek(0, 64)
    if container.size != part.size or (part.start and container.format.name != "mp3"):
        return False
    if origin_s(container) > LATEST_ORIGIN_S:
        return False
    if container.format.name == MATROSKA:
        # A recorder's WebM has no duration and no index, and browsers cannot seek in it.
        return b"webm" in head and container.duration is not None
    return container.format.name != "wav" or (head.startswith(b"RIFF") and part.size < 2**32)
