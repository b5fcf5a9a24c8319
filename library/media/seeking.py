"""Long recordings: how long one really is, and its sound from any time on."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from typing import NamedTuple

import av
import numpy as np
from av.container import InputContainer

from library.media import ffmpeg_reader
from library.media.blocks import Block, resample
from library.media.clock import SPLICED, Clock, Playhead, origin_s
from library.media.container import find_parts, open_container, sound_stream, stated_duration_s
from library.media.decode import ESTIMATED, read_blocks
from library.media.downmix import to_mono
from library.media.ffmpeg_reader import TAGS, OnLoss
from library.media.limits import MAX_DURATION_S, check_duration
from library.media.source import ByteRange, Source, open_source

WARM_UP_S = 1.0  # After a seek, a decoder needs some packets before its output is right.
LARGEST_FRAME_BYTES = 2**13  # In a file of bare frames, a larger packet holds damage.
LENGTH_HEADERS, FIRST_FRAME_BYTES = (b"Xing", b"Info", b"VBRI"), 64
PACKETS_BETWEEN_PULSES = 5000


class Measure(NamedTuple):
    duration_s: float  # A file that is cut short has the length that it was meant to have.
    is_damaged: bool = False


def measure(source: Source, pulse: Callable[[], object]) -> Measure:
    """By counting packets, which is far quicker than decoding. Raises `Refusal` as that does."""
    with open_source(source) as file, ExitStack() as stack:
        if opened := _open_plain(file, stack):
            container, stream, part = opened
            clock, is_damaged = Clock(container, stream), False
            for number, lost_s in enumerate(_walk(container, stream, clock)):
                is_damaged |= lost_s >= ffmpeg_reader.LEAST_DAMAGE_S
                if not number % PACKETS_BETWEEN_PULSES:
                    check_duration(clock.position_s, MAX_DURATION_S)
                    pulse()
            if clock.position_s:
                return Measure(max(clock.position_s, _declared_s(container, part)), is_damaged)
        duration_s = 0.0
        for block in read_blocks(file, MAX_DURATION_S):
            duration_s += block.duration_s
            pulse()
        return Measure(duration_s)


def decode_from(
    source: Source, rate: int, start_s: float, on_loss: OnLoss, is_damaged: bool = False
) -> Iterator[np.ndarray]:
    """What `decode` gives from this time on, in smaller blocks. `is_damaged` is `measure`'s."""
    with open_source(source) as file, ExitStack() as stack:
        first_s, blocks = 0.0, read_blocks(file, MAX_DURATION_S, 0, on_loss)
        if start_s > 2 * WARM_UP_S and (opened := _open_plain(file, stack)):
            container, stream, _ = opened
            playhead = Playhead(container, stream)
            # FFmpeg's seek gives damage no time, but a decoder that reads on does.
            (_skip if is_damaged else _seek)(container, stream, playhead.sound, start_s - WARM_UP_S)
            if 0 < playhead.sound.position_s <= start_s:
                first_s = playhead.sound.position_s
                blocks = ffmpeg_reader.read(container, stream, MAX_DURATION_S, playhead, on_loss)
        yield from _without_first(blocks, rate, start_s - first_s)


def _open_plain(
    file: ByteRange, stack: ExitStack
) -> tuple[InputContainer, av.AudioStream, ByteRange] | None:
    """None for a chain, a broadcast that may be spliced, and what FFmpeg cannot open."""
    part, *others = find_parts(file)
    if others or not (container := open_container(part)):
        return None
    stack.enter_context(container)
    stream = sound_stream(container, part)
    return None if container.format.name in SPLICED else (container, stream, part)


def _declared_s(container: InputContainer, part: ByteRange) -> float:
    """The length in its header, unless that is only FFmpeg's guess."""
    has_header = any(name in part.peek(0, FIRST_FRAME_BYTES) for name in LENGTH_HEADERS)
    stated_s = stated_duration_s(container) or 0
    is_declared = has_header or container.format.name not in ESTIMATED
    return stated_s if is_declared and stated_s < MAX_DURATION_S else 0


def _walk(container: InputContainer, stream: av.AudioStream, clock: Clock) -> Iterator[float]:
    """Move the clock past each packet, and yield the seconds of damage that were in it."""
    tick_s, has_bare_frames = float(stream.time_base or 0), container.format.name in ESTIMATED
    for packet in ffmpeg_reader.packets(container, stream):
        is_junk = has_bare_frames and packet.size > LARGEST_FRAME_BYTES
        lost_s = clock.lost_s(packet.size) if is_junk and not bytes(packet).startswith(TAGS) else 0
        clock.position_s += clock.gap_s(packet.pts) + (lost_s or (packet.duration or 0) * tick_s)
        yield lost_s


def _skip(container: InputContainer, stream: av.AudioStream, clock: Clock, to_s: float) -> None:
    for _ in _walk(container, stream, clock):
        if clock.position_s >= to_s:
            return


def _seek(container: InputContainer, stream: av.AudioStream, clock: Clock, to_s: float) -> None:
    """The clock stays at 0 if no timestamp tells where it landed."""
    tick_s, zero_s = float(stream.time_base or 0), origin_s(container)
    with suppress(av.FFmpegError, ZeroDivisionError):
        container.seek(int((zero_s + to_s) / tick_s), stream=stream)
        packet = next(ffmpeg_reader.packets(container, stream), None)
        if packet and packet.pts is not None and packet.duration:
            clock.position_s = (packet.pts + packet.duration) * tick_s - zero_s
            stream.codec_context.decode(packet)  # The next one may lean on it.


def _without_first(blocks: Iterator[Block], rate: int, early_s: float) -> Iterator[np.ndarray]:
    early = round(early_s * rate)
    for samples in resample(to_mono(blocks), rate, 1):
        yield samples[max(early, 0) :, 0]
        early -= len(samples)
