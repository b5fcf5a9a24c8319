"""The picture of a converted copy: H.264 packets on the player's clock."""

import heapq
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import chain, dropwhile, islice
from typing import cast

import av
from av.container import InputContainer, OutputContainer

from library.media.browsers import shows
from library.media.clock import Clock, origin_s
from library.media.container import MATROSKA, MP4, stated_duration_s
from library.media.ffmpeg_reader import packets
from library.media.limits import MAX_PIXELS

LONG_SIDE_PIXELS = 1280
MAX_FRAMES_PER_S = 30
TIME_BASE = Fraction(1, 90_000)
# Three hours of 1080p. Beyond it, encoding would hold a worker for too long.
MAX_ENCODED_PIXELS = 3 * 3600 * 30 * 1920 * 1080
# H.264 stores a frame at most this many places from where it is shown.
REORDERED_FRAMES = 16


class Unsuitable(Exception):
    """The picture cannot be had in this way."""


def copied(picture: av.VideoStream, output: OutputContainer) -> Iterator[av.Packet]:
    """H.264 that is only in the wrong container, or beside the wrong sound, as it is."""
    if picture.container.format.name not in (MATROSKA, MP4, "flv") or not shows(picture, {"h264"}):
        raise Unsuitable
    return _copy(picture, output.add_stream_from_template(picture))


def _copy(picture: av.VideoStream, stream: av.VideoStream) -> Iterator[av.Packet]:
    container = cast(InputContainer, picture.container)
    tick_s = picture.time_base or TIME_BASE
    origin = round(origin_s(container) / tick_s)
    stored = dropwhile(lambda packet: not packet.is_keyframe, packets(container, picture))
    opening = list(islice(stored, REORDERED_FRAMES))
    if not opening:
        raise Unsuitable
    # MP4 needs decoding times, and Matroska has none: use the showing times, sorted and delayed.
    earliest = min(packet.pts or 0 for packet in opening) - origin
    times = list(range(earliest - picture.codec_context.reorder_depth, earliest))
    for packet in chain(opening, stored):
        if packet.pts is None:
            raise Unsuitable
        packet.pts -= origin
        packet.dts = heapq.heappushpop(times, packet.pts)
        packet.stream = stream
        yield packet


def encoded(picture: av.VideoStream, output: OutputContainer) -> Iterator[av.Packet]:
    container = cast(InputContainer, picture.container)
    codec = picture.codec_context
    pixels = codec.width * codec.height
    frame_count = (stated_duration_s(container) or 0) * (picture.guessed_rate or MAX_FRAMES_PER_S)
    if not 0 < pixels <= MAX_PIXELS or pixels * frame_count > MAX_ENCODED_PIXELS:
        raise Unsuitable
    frames = _timed_frames(container, picture)
    if not (first := next(frames, None)):
        raise Unsuitable

    width = codec.width * (picture.sample_aspect_ratio or 1)
    scale = min(1, LONG_SIDE_PIXELS / max(width, codec.height))
    options = {"preset": "superfast", "crf": "25", "bf": "0", "g": "60"}
    stream = output.add_stream("libx264", MAX_FRAMES_PER_S, options, time_base=TIME_BASE)
    assert isinstance(stream, av.VideoStream)
    stream.width, stream.height = (2 * max(round(n * scale / 2), 1) for n in (width, codec.height))
    stream.pix_fmt = "yuv420p"
    if first.rotation:
        stream.set_display_rotation(first.rotation)
    return (packet for frame in chain([first], frames, [None]) for packet in stream.encode(frame))


def _timed_frames(container: InputContainer, picture: av.VideoStream) -> Iterator[av.VideoFrame]:
    codec = picture.codec_context
    codec.options = {"max_pixels": str(MAX_PIXELS)}
    clock = Clock(container, picture)
    frame_s = float(1 / (picture.guessed_rate or MAX_FRAMES_PER_S))
    # AVI has no showing times, and those that FFmpeg makes up come out of the decoder unsorted.
    uses_dts = container.format.name == "avi"
    shown_s = -1.0
    for packet in chain(packets(container, picture), [None]):
        with suppress(av.InvalidDataError):
            for frame in codec.decode(packet):
                clock.position_s += clock.gap_s(frame.dts if uses_dts else frame.pts)
                time_s = clock.position_s
                clock.position_s += frame_s
                if time_s >= 0 and time_s - shown_s > 0.9 / MAX_FRAMES_PER_S:
                    shown_s = time_s
                    frame.time_base, frame.pts = TIME_BASE, round(time_s / TIME_BASE)
                    frame.pict_type = av.video.frame.PictureType.NONE
                    yield frame
