"""The main decoder: FFmpeg's packets to blocks on the player's clock."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import av
from av.container import InputContainer
from av.stream import Discard, Stream

from library.media.blocks import Block, block_length, from_frame, silence
from library.media.clock import Playhead
from library.media.container import picture_stream, protected
from library.media.limits import check_duration, check_format

MAX_ERRORS_IN_A_ROW = 100
# Where no jitter can be at work: at the start, and after a packet that is known to be lost.
EXACT_S = 0.005
# Files that were joined byte for byte have these in the middle. They take no time.
TAGS = (b"ID3", b"TAG", b"APETAGEX")
# Shorter gaps are not worth a warning: after damage, and where a broadcast only falls silent.
LEAST_DAMAGE_S, LEAST_DROPOUT_S = 1.0, 5.0
# Each stage works for a while before the next, so that its code stays in the processor's cache.
PACKET_BYTES_AT_ONCE = 2**14
CHANNEL_BLOCKS_AT_ONCE = 8

OnLoss = Callable[[float, float], None]  # is told from when to when no sound could be read


def packets(container: InputContainer, *streams: Stream) -> Iterator[av.Packet]:
    """Read on past damage for as long as the demuxer can."""
    for stream in container.streams:
        if stream not in streams:
            stream.discard = Discard.all
    errors = 0
    while errors < MAX_ERRORS_IN_A_ROW:
        try:
            for packet in container.demux(*streams):
                errors = 0
                # An empty packet in mid-file would flush the decoder for good.
                if packet.size:
                    yield packet
            return
        except IndexError:  # At the end, PyAV trips over a stream that began in mid-file.
            return
        except av.FFmpegError:
            errors += 1


def read(
    container: InputContainer,
    stream: av.AudioStream,
    limit_s: float,
    playhead: Playhead,
    on_loss: OnLoss,
) -> Iterator[Block]:
    """Frames are gathered in a FIFO, so that little Python runs for each one."""
    fifo, enough = av.AudioFifo(), 0
    for frame in _frames_and_gaps(container, stream, limit_s, playhead, on_loss):
        if isinstance(frame, float):
            yield from _blocks(fifo.read())
            yield from silence(frame)
            continue
        frame.pts = None
        try:
            fifo.write(frame)
        except ValueError:  # The rate, the layout or the sample format has changed.
            yield from _blocks(fifo.read())
            fifo, enough = av.AudioFifo(), 0
            fifo.write(frame)
        if not enough:
            length = block_length(frame.sample_rate)
            enough = length * max(CHANNEL_BLOCKS_AT_ONCE // frame.layout.nb_channels, 1)
        while fifo.samples >= enough:
            yield from _blocks(fifo.read(enough))
    yield from _blocks(fifo.read())


def _blocks(frame: av.AudioFrame | None) -> Iterator[Block]:
    if frame:
        whole, length = from_frame(frame), block_length(frame.sample_rate)
        for start in range(0, frame.samples, length):
            yield Block(whole.samples[:, start : start + length], whole.rate, whole.layout)


def in_runs(packets: Iterable[av.Packet]) -> Iterator[list[av.Packet]]:
    run, size = [], 0
    for packet in packets:
        run.append(packet)
        if (size := size + packet.size) > PACKET_BYTES_AT_ONCE:
            yield run
            run, size = [], 0
    yield run


def _frames_and_gaps(
    container: InputContainer,
    stream: av.AudioStream,
    limit_s: float,
    playhead: Playhead,
    on_loss: OnLoss,
) -> Iterator[av.AudioFrame | float]:
    """Decoded frames, with the length in seconds of any silence that belongs between them."""
    clock = playhead.sound
    others = (other for other in container.streams.audio if other is not stream)
    companion = (picture_stream(container) or next(others, None)) if clock.is_spliced else None
    is_mp3 = container.format.name == "mp3"
    decode = stream.codec_context.decode
    tolerance_s, rate, lost_bytes = EXACT_S, 0, 0
    runs = in_runs(packets(container, stream, *filter(None, [companion])))
    for packet in chain(chain.from_iterable(runs), [None]):
        if packet is not None:
            if companion and packet.stream is companion:
                playhead.companion.position_s += playhead.companion.gap_s(packet.dts)
                continue
            if not rate and packet.has_sidedata("encryption_info"):
                raise protected()
        try:
            frames = decode(packet)
        except av.FFmpegError:
            tolerance_s = EXACT_S
            if packet is not None and not bytes(packet).startswith(TAGS):
                lost_bytes += packet.size
            continue
        if is_mp3 and packet and not memoryview(packet)[0]:  # Its decoder skips zeros unasked.
            lost_bytes += packet.size - len(bytes(packet).lstrip(b"\0"))
        for frame in frames:
            if frame.sample_rate != rate or not rate:
                rate = frame.sample_rate
                check_format(rate, frame.layout.nb_channels)
            duration_s = frame.samples / rate
            gap_s = clock.gap_s(frame.pts, playhead.companion.position_s)
            is_dropout = clock.is_spliced and clock.position_s > 0 and gap_s >= LEAST_DROPOUT_S
            if lost_bytes:
                gap_s += clock.lost_s(lost_bytes)
                is_dropout = gap_s >= LEAST_DAMAGE_S
                tolerance_s, lost_bytes = EXACT_S, 0
            if is_dropout:
                on_loss(clock.position_s, clock.position_s + gap_s)
            if gap_s > tolerance_s:
                clock.position_s += gap_s
                check_duration(clock.position_s, limit_s)
                yield gap_s
            elif gap_s < -clock.jitter_s and gap_s < -duration_s / 2:
                continue
            tolerance_s = clock.jitter_s
            clock.position_s += duration_s
            yield frame
