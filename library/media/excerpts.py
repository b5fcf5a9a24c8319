"""A few seconds from anywhere in a file, quickly or not at all."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, suppress
from itertools import accumulate, chain
from typing import IO

import av
import numpy as np
from av.container import InputContainer

from library.errors import Refusal
from library.media.blocks import Block, block_length, from_frame, resample
from library.media.clock import origin_s
from library.media.container import open_container, sound_streams
from library.media.decode import read_blocks
from library.media.downmix import to_mono
from library.media.ffmpeg_reader import in_runs, packets
from library.media.limits import MAX_DURATION_S
from library.media.signatures import skip_id3
from library.media.source import ByteRange, Source, open_source

logger = logging.getLogger(__name__)

# After a seek, a decoder needs some packets before its output is right.
WARM_UP_S = 0.15
# A dead disk keeps each thread that reads from it, so there may be only this many.
_free_threads = threading.BoundedSemaphore(32)

Opener = Callable[[], AbstractContextManager[Source | IO[bytes]]]


def excerpt_in_time(
    opener: Opener, rate: int, sound_track: int, start_s: float, end_s: float, deadline: float
) -> np.ndarray | None:
    """As `excerpt`, but None if the file is missing, unreadable or not read by the deadline.

    A thread does the reading, because a call to a disk or to S3 cannot be interrupted.
    """
    result: Future[np.ndarray | None] = Future()

    def read() -> None:
        samples = None
        try:
            with opener() as source:
                samples = excerpt(source, rate, start_s, end_s, sound_track, deadline)
        except Exception as error:  # Each kind of storage has errors of its own.
            logger.debug("No excerpt could be read: %s", error)
            samples = None
        finally:
            _free_threads.release()
            result.set_result(samples)

    if time.monotonic() >= deadline or not _free_threads.acquire(blocking=False):
        return None
    threading.Thread(target=read, name="excerpt", daemon=True).start()
    with suppress(TimeoutError):
        return result.result(min(deadline - time.monotonic(), threading.TIMEOUT_MAX))
    return None


def excerpt(
    source: Source,
    rate: int,
    start_s: float,
    end_s: float,
    sound_track: int = 0,
    deadline: float = np.inf,
) -> np.ndarray:
    """What `decode` gives between two times, with silence where they overhang the file.

    Timestamps place it, so it may be some milliseconds off, or wrong in a damaged or spliced file.
    Raises `Refusal`, or `TimeoutError` after `deadline`, a value of `time.monotonic`.
    """
    with open_source(source) as file:
        first_s, blocks = end_s, []
        for at_s, block in _timed_blocks(file, start_s, end_s, sound_track, deadline):
            _check(deadline)
            if at_s + block.duration_s > start_s:
                first_s = min(first_s, at_s)
                blocks.append(block)
            if at_s + block.duration_s >= end_s:
                break
    heard = np.concatenate([np.zeros((0, 1), np.float32), *resample(to_mono(blocks), rate, 1)])
    samples = np.zeros(round((end_s - start_s) * rate), np.float32)
    late = round((first_s - start_s) * rate)
    heard = heard[max(-late, 0) :, 0][: max(len(samples) - max(late, 0), 0)]
    samples[max(late, 0) :][: len(heard)] = heard
    return samples


def _timed_blocks(
    file: ByteRange, start_s: float, end_s: float, sound_track: int, deadline: float
) -> Iterator[tuple[float, Block]]:
    """Blocks and their times, from the start of a file in which FFmpeg cannot seek."""
    part = skip_id3(file)  # To look for the links of a chain would be to read the whole file.
    if start_s > WARM_UP_S and (container := open_container(part)):
        with container, suppress(av.FFmpegError, ValueError):
            streams = sound_streams(container, part)
            if sound_track >= len(streams) or not streams[sound_track].codec_context:
                raise Refusal("no_audio", "The file has no such sound track.")
            if sought := _sought(container, streams[sound_track], start_s, end_s, deadline):
                yield from sought
                return
    at_s = 0.0
    for block in read_blocks(file, MAX_DURATION_S, sound_track):
        yield at_s, block
        at_s += block.duration_s


def _sought(
    container: InputContainer,
    stream: av.AudioStream,
    start_s: float,
    end_s: float,
    deadline: float,
) -> list[tuple[float, Block]]:
    if not stream.time_base:
        return []
    tick_s, zero_s = float(stream.time_base), origin_s(container)
    first, last = ((zero_s + at_s) / tick_s for at_s in (start_s - WARM_UP_S, end_s))
    container.seek(int(first), stream=stream)
    fifo, first_s, blocks, decode = av.AudioFifo(), None, [], stream.codec_context.decode
    for packet in chain.from_iterable(in_runs(_between(container, stream, first, last, deadline))):
        try:
            frames = decode(packet)
        except av.InvalidDataError:  # A seek may land in the middle of a packet.
            continue
        for frame in frames:
            # The stamps just after a seek may be guesses, so those of the warm-up are revised.
            if frame.pts is not None and (first_s is None or frame.pts * tick_s < zero_s + start_s):
                first_s = frame.pts * tick_s - zero_s - fifo.samples_written / frame.sample_rate
            frame.pts = None
            fifo.write(frame)
            if whole := fifo.read(block_length(frame.sample_rate)):
                blocks.append(from_frame(whole))
    if rest := fifo.read():
        blocks.append(from_frame(rest))
    if first_s is None:
        return []
    starts_s = accumulate((block.duration_s for block in blocks), initial=first_s)
    return list(zip(starts_s, blocks, strict=False))


def _between(
    container: InputContainer, stream: av.AudioStream, first: float, last: float, deadline: float
) -> Iterator[av.Packet]:
    """`first` and `last` are in the stream's ticks."""
    for packet in packets(container, stream):
        _check(deadline)
        if (tick := packet.pts) is not None and tick > last:
            return
        if tick is None or not packet.duration or tick + packet.duration >= first:
            yield packet


def _check(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise TimeoutError
