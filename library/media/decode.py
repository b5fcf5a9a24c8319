"""Any audio or video file to a stream of samples on the clock that a player shows."""

from collections.abc import Iterator

import numpy as np

from library.errors import Refusal
from library.media import ffmpeg_reader, sndfile_reader, sound_tracks, wave_reader
from library.media.blocks import Block, resample
from library.media.clock import SPLICED, Clock
from library.media.container import find_parts, open_container, sound_stream, stated_duration_s
from library.media.downmix import Mixer, to_mono
from library.media.ffmpeg_reader import OnLoss
from library.media.limits import MAX_DURATION_S, check_duration
from library.media.probe import probe
from library.media.signatures import explain_failure
from library.media.source import ByteRange, Source, open_source

BLOCK_S = 8
# Sound that takes fewer bytes than this may be a tiny file that decodes to days.
SUSPECT_BYTES_PER_S = 2000
SUSPECT_AFTER_S = 120
# The duration of these is a guess, from the first bit rate or the last timestamp.
ESTIMATED = {"aac", "ac3", "amr", "loas", "mp3", *SPLICED}


def _unheeded(start_s: float, end_s: float) -> None:
    pass


def decode(
    source: Source,
    rate: int,
    *,
    max_duration_s: float = MAX_DURATION_S,
    mix: Mixer = to_mono,
    sound_track: int = 0,
    on_loss: OnLoss = _unheeded,
) -> Iterator[np.ndarray]:
    """Mono float32 blocks at `rate`. Late starts, gaps and damaged stretches are silence.

    `sound_track` is a place in the list that `sound_tracks.list_sound_tracks` gives.
    Raises `Refusal`, while iterating, for a file that cannot be read or is over a limit.
    """
    with open_source(source) as file:
        pending: list[np.ndarray] = []
        length = 0
        blocks = read_blocks(file, max_duration_s, sound_track, on_loss)
        for samples in resample(mix(blocks), rate, 1):
            pending.append(samples[:, 0])
            length += len(samples)
            if length >= BLOCK_S * rate:
                yield np.concatenate(pending)
                pending, length = [], 0
        if length:
            yield np.concatenate(pending)


def duration_s(source: Source, limit_s: float = MAX_DURATION_S) -> float:
    """Without decoding: by the header or, as for a recorder's WebM that has none, the packets."""
    if stated_s := probe(source).duration_s:
        return stated_s
    with open_source(source) as file:
        return _check_packet_times(find_parts(file), limit_s)


def read_blocks(
    file: ByteRange, limit_s: float, sound_track: int = 0, on_loss: OnLoss = _unheeded
) -> Iterator[Block]:
    """The file's sound with its own channels and rates, end to end."""
    parts = find_parts(file)
    position_s = 0.0
    suspect_at_s = max(file.size / SUSPECT_BYTES_PER_S, SUSPECT_AFTER_S)
    for part in parts:

        def on_loss_here(start_s: float, end_s: float, earlier_s: float = position_s) -> None:
            on_loss(earlier_s + start_s, earlier_s + end_s)

        try:
            for block in _read_part(part, limit_s, sound_track, on_loss_here):
                position_s += block.duration_s
                check_duration(position_s, limit_s)
                if position_s > suspect_at_s:
                    _check_packet_times(parts, limit_s)
                    suspect_at_s = np.inf
                yield block
        except Refusal as refusal:
            # A recording of a stream often ends, or starts, in a link that is cut short.
            if refusal.code != "damaged" or (part is parts[-1] and not position_s):
                raise


def _read_part(
    part: ByteRange, limit_s: float, sound_track: int, on_loss: OnLoss
) -> Iterator[Block]:
    if block := None if sound_track else wave_reader.read(part):
        yield block
        return
    if container := open_container(part):
        with container:
            sound_stream(container, part)  # What has no sound is refused before it is measured.
            stated_s = stated_duration_s(container) or 0
            if container.format.name not in ESTIMATED:
                check_duration(stated_s, limit_s)
            elif stated_s > limit_s:
                _check_packet_times([part], limit_s)
            for block in sound_tracks.read(container, part, sound_track, limit_s, on_loss):
                yield block
    if block is None and not sound_track:
        for block in sndfile_reader.read(part):
            yield block
    if block is None and sound_track:
        raise Refusal("damaged", "It is empty or damaged, or its codec cannot be decoded.")
    if block is None and container:
        raise Refusal("damaged", "The file is damaged or cut short: no sound can be decoded.")
    if block is None:
        raise explain_failure(part)


def _check_packet_times(parts: list[ByteRange], limit_s: float) -> float:
    """Measure without decoding, so that a header that lies does not cost hours of work."""
    earlier_s = 0.0
    for part in parts:
        if not (container := open_container(part)):
            continue
        with container:
            stream = sound_stream(container, part)
            clock = Clock(container, stream)
            tick_s = float(stream.time_base or 0)
            for packet in ffmpeg_reader.packets(container, stream):
                clock.position_s += clock.gap_s(packet.pts) + (packet.duration or 0) * tick_s
                check_duration(earlier_s + clock.position_s, limit_s)
        earlier_s += clock.position_s
    return earlier_s
