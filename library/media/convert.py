"""A copy that every browser plays, on the same clock as `decode`."""

import heapq
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import BinaryIO

import av
import numpy as np
from av.container import OutputContainer

from library.media import video
from library.media.blocks import resample
from library.media.container import find_parts, open_container, picture_stream
from library.media.decode import read_blocks
from library.media.downmix import to_stereo
from library.media.limits import MAX_DURATION_S
from library.media.source import ByteRange, Source, open_source

RATE = 44100
# Constant, because browsers seek exactly only in MP3 of constant bit rate.
BIT_RATE = 192_000


def convert_for_browsers(
    source: Source,
    target: BinaryIO,
    *,
    max_duration_s: float = MAX_DURATION_S,
    still_wanted: Callable[[], None] = lambda: None,
) -> str:
    """Write H.264 and AAC in MP4, or for sound alone MP3. Returns ".mp4" or ".mp3".

    `still_wanted` is called for every packet, and may raise to stop the work.
    """
    with open_source(source) as file:
        # Cheapest first. A picture that cannot be had must not cost the sound.
        for pictures in (video.copied, video.encoded):
            with suppress(video.Unsuitable, av.FFmpegError):
                _write_video(file, target, pictures, max_duration_s, still_wanted)
                return ".mp4"
        with _open_empty(target, "mp3") as output:
            for packet in _sound(file, _add_sound(output, "libmp3lame"), max_duration_s):
                still_wanted()
                output.mux(packet)
        return ".mp3"


def _write_video(
    file: ByteRange,
    target: BinaryIO,
    pictures: Callable[[av.VideoStream, OutputContainer], Iterator[av.Packet]],
    limit_s: float,
    still_wanted: Callable[[], None],
) -> None:
    first, *others = find_parts(file)
    if others or not (container := open_container(first)):
        raise video.Unsuitable
    with container:
        if not (picture := picture_stream(container)):
            raise video.Unsuitable
        with _open_empty(target, "mp4") as output:
            streams = pictures(picture, output), _sound(file, _add_sound(output, "aac"), limit_s)
            for packet in heapq.merge(*streams, key=_time_s):
                still_wanted()
                output.mux(packet)


def _time_s(packet: av.Packet) -> Fraction:
    return (packet.dts or 0) * packet.time_base


def _open_empty(target: BinaryIO, format_name: str) -> OutputContainer:
    target.seek(0)
    target.truncate()
    return av.open(target, "w", format_name)


def _add_sound(output: OutputContainer, codec: str) -> av.AudioStream:
    stream = output.add_stream(codec, RATE, layout="stereo", format="fltp", bit_rate=BIT_RATE)
    assert isinstance(stream, av.AudioStream)
    return stream


def _sound(file: ByteRange, stream: av.AudioStream, limit_s: float) -> Iterator[av.Packet]:
    written = 0
    for samples in resample(map(to_stereo, read_blocks(file, limit_s)), RATE, 2):
        if not len(samples):
            continue
        planes = np.ascontiguousarray(samples.T.clip(-1, 1))
        frame = av.AudioFrame.from_ndarray(planes, "fltp", "stereo")
        frame.sample_rate, frame.time_base, frame.pts = RATE, Fraction(1, RATE), written
        written += len(samples)
        yield from stream.encode(frame)
    yield from stream.encode(None)
