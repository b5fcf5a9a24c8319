"""Opening media with FFmpeg, safely, and choosing the streams that a player would."""

import ctypes
from contextlib import suppress

import av
from av.container import InputContainer
from av.stream import Disposition

from library.errors import Refusal
from library.media import limits, signatures
from library.media.source import ByteRange

# Only formats that hold their own media. Playlists and scripts name other files and URLs.
FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dts,dtshd,dv,eac3,flac,flv,iff,live_flv,loas,"
    "matroska,mlp,mov,mp3,mpc,mpc8,mpeg,mpegts,mxf,nistsphere,nut,ogg,oma,qcp,rm,shn,tak,truehd,"
    "tta,voc,w64,wav,wtv,wv,xwma"
)
MP4 = "mov,mp4,m4a,3gp,3g2,mj2"
MATROSKA = "matroska,webm"
SAFE_OPTIONS = {"format_whitelist": FORMATS, "protocol_whitelist": "none"}
# These have no header that lists their streams, so sound that starts late takes a longer look.
HEADERLESS = {"flv", "mpeg", "mpegts"}
LONG_LOOK = {"probesize": str(96 * 2**20), "analyzeduration": str(1800 * av.time_base)}
NOT_THE_MAIN_SOUND = Disposition.comment | Disposition.visual_impaired
ASF_ENCRYPTION_GUID = bytes.fromhex("fbb3112223bdd211b4b700a0c955fc6e")

# FFmpeg inflates compressed tags and headers to whatever size they claim. PyAV has no name for
# the cap on that, but its extension module links to it (except on Windows).
with suppress(AttributeError):
    ctypes.CDLL(av._core.__file__).av_max_alloc(ctypes.c_size_t(limits.MAX_ALLOCATION_BYTES))


def find_parts(file: ByteRange) -> list[ByteRange]:
    """The media in a file, in playing order: one part, unless it is a chain."""
    return signatures.split_chain(signatures.skip_id3(file))


def open_container(part: ByteRange) -> InputContainer | None:
    """None if FFmpeg can make nothing of it."""
    container = try_open(part)
    # FFmpeg's guess of last resort is MP3, and it would decode the junk too.
    if container and (container.format.name != "mp3" or part.peek(0, 1) == b"\xff"):
        if container.format.name in HEADERLESS and not container.streams.audio:
            container.close()
            return try_open(part, **LONG_LOOK)
        return container
    if container:
        container.close()
    media = None if signatures.other_kind(part) else signatures.skip_junk(part)
    return try_open(media) if media else None


def try_open(
    part: ByteRange, format_name: str | None = None, **options: str
) -> InputContainer | None:
    if part.peek(8, 4) == b"WAVE":
        # By default FFmpeg spends 30 ms on making sure that 16-bit PCM is not DTS in disguise.
        options |= {"max_probe_packets": "2", "analyzeduration": "1"}
        if part.size > 2**32 and part.peek(0, 4) == b"RIFF":  # Its length field has overflowed.
            options["ignore_length"] = "1"
    try:
        return av.open(
            part.cut(),
            "r",
            format_name,
            options={"max_pixels": str(limits.MAX_PIXELS)},
            container_options=SAFE_OPTIONS | options,
            metadata_errors="surrogateescape",
        )
    except av.FFmpegError:
        return None


def sound_stream(container: InputContainer, part: ByteRange) -> av.AudioStream:
    """The stream that a player starts with, among those that can be decoded."""
    streams = container.streams.audio
    if not streams:
        raise Refusal("no_audio", "The file has no sound track.")
    decodable = [stream for stream in streams if stream.codec_context]
    if not decodable:
        raise Refusal("unsupported_codec", "The sound is in a codec that cannot be decoded.")
    stream = min(
        decodable,
        key=lambda stream: (
            not stream.codec_context.sample_rate,
            Disposition.default not in stream.disposition,
            bool(stream.disposition & NOT_THE_MAIN_SOUND),
        ),
    )
    if _is_encrypted(container, stream, part):
        raise protected()
    if stream.codec_context.sample_rate:
        limits.check_format(stream.codec_context.sample_rate, stream.codec_context.channels)
    return stream


def sound_streams(container: InputContainer, part: ByteRange) -> list[av.AudioStream]:
    """The main one, and then the others in the file's order, be they decodable or not."""
    main = sound_stream(container, part)
    return [main, *(stream for stream in container.streams.audio if stream is not main)]


def picture_stream(container: InputContainer) -> av.VideoStream | None:
    """The moving picture. Cover art is a video stream too, but is not one."""
    still = Disposition.attached_pic | Disposition.timed_thumbnails | Disposition.still_image
    moving = (s for s in container.streams.video if s.codec_context and not s.disposition & still)
    return next(moving, None)


def stated_duration_s(container: InputContainer) -> float | None:
    duration, start = container.duration or 0, container.start_time or 0
    is_opus = container.format.name == "ogg" and any(
        stream.codec_context and stream.codec_context.name == "opus" for stream in container.streams
    )
    # For a recording that joined a live stream, these two give the time of its end.
    if (is_opus or container.format.name == MATROSKA) and duration > start:
        duration -= start
    return duration / av.time_base if duration > 0 else None


def protected() -> Refusal:
    return Refusal("protected", "The sound is copy-protected (DRM) and cannot be decoded.")


def _is_encrypted(container: InputContainer, stream: av.AudioStream, part: ByteRange) -> bool:
    if container.format.name == "asf":
        return ASF_ENCRYPTION_GUID in part.peek(0, signatures.SCAN_BYTES)
    with suppress(UnicodeDecodeError):  # Outside MP4 a codec tag is a number, not text.
        if stream.codec_context.codec_tag in ("drms", "aavd", "enca"):
            return True
    return "enc_key_id" in stream.metadata
