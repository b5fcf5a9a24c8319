"""A file's sound tracks, and reading one of them through every piece of a broadcast."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TypedDict

import av
from av.container import InputContainer

from library.errors import Refusal
from library.media import broadcasts, ffmpeg_reader
from library.media.blocks import Block, silence
from library.media.clock import SPLICED, Playhead, origin_s
from library.media.container import (
    HEADERLESS,
    LONG_LOOK,
    find_parts,
    open_container,
    sound_streams,
    stated_duration_s,
    try_open,
)
from library.media.ffmpeg_reader import LEAST_DAMAGE_S, LEAST_DROPOUT_S, OnLoss
from library.media.limits import MAX_TAG_CHARACTERS, check_duration
from library.media.source import ByteRange, Source, open_source
from library.text import clean


class SoundTrack(TypedDict):
    number: int  # from 1, in the file's order
    language: str
    title: str


def list_sound_tracks(source: Source) -> list[SoundTrack]:
    """The main one first. Empty for a file that only libsndfile reads."""
    found: list[SoundTrack] = []
    with open_source(source) as file:
        part = find_parts(file)[0]
        if container := open_container(part):
            with container:
                for piece, streams in _pieces(container, part):
                    taken = {each["number"] for each in found}
                    numbers = [piece.streams.audio.index(stream) + 1 for stream in streams]
                    free = [number for number in numbers if number not in taken]
                    found += map(_described, streams[len(found) :], free)
    return found


def has_several_streams(source: Source) -> bool:
    """Side by side, or one after another."""
    with open_source(source) as file:
        part = find_parts(file)[0]
        if container := open_container(part):
            with container:
                return sum(len(streams) for _, streams in _pieces(container, part)) > 1
    return False


def _described(stream: av.AudioStream, number: int) -> SoundTrack:
    tags = {key.lower(): clean(text, MAX_TAG_CHARACTERS) for key, text in stream.metadata.items()}
    language = tags.get("language", "")
    return {
        "number": number,
        "language": "" if language == "und" else language,
        "title": tags.get("title") or tags.get("name", ""),
    }


def read(
    container: InputContainer, part: ByteRange, sound_track: int, limit_s: float, on_loss: OnLoss
) -> Iterator[Block]:
    """A piece that lacks this sound track, or a decoder for it, is silence."""
    playhead: Playhead | None = None
    skipped_s = last_stamp_s = 0.0
    for piece, streams in _pieces(container, part):
        stream = streams[sound_track] if sound_track < len(streams) else None
        length_s = stated_duration_s(piece) or 0
        if not stream or not stream.codec_context:
            start_s = skipped_s + (playhead.sound.position_s if playhead else 0)
            skipped_s += length_s
            if (stream or not sound_track) and length_s >= LEAST_DAMAGE_S:
                on_loss(start_s, start_s + length_s)
            continue
        playhead = playhead or Playhead(piece, stream)
        playhead.sound.position_s += skipped_s
        playhead.companion.position_s += skipped_s
        check_duration(playhead.sound.position_s, limit_s)
        yield from silence(skipped_s)
        skipped_s, last_stamp_s = 0, origin_s(piece) + length_s
        yield from ffmpeg_reader.read(piece, stream, limit_s, playhead, on_loss)
    if playhead and not sound_track and container.format.name in HEADERLESS:
        if container.format.name == "flv":
            last_stamp_s = max(last_stamp_s, broadcasts.last_flv_stamp_s(part))
        # Whatever made the sound stop, the other streams tell how much of the file was left.
        end_s = playhead.companion.position_s or playhead.sound.time_s(last_stamp_s)
        if playhead.sound.position_s + LEAST_DROPOUT_S <= end_s <= limit_s:
            on_loss(playhead.sound.position_s, end_s)


def _pieces(
    container: InputContainer, part: ByteRange
) -> Iterator[tuple[InputContainer, list[av.AudioStream]]]:
    """Each piece, open, with its sound streams. It has none if they cannot be read."""
    name = container.format.name
    for span in broadcasts.pieces(part, name) if name in SPLICED else [part]:
        if span.size == part.size:
            yield container, sound_streams(container, part)
        elif piece := _open_piece(span, name):
            with piece:
                streams = []
                with suppress(Refusal):
                    streams = sound_streams(piece, span)
                yield piece, streams


def _open_piece(span: ByteRange, format_name: str) -> InputContainer | None:
    piece = try_open(span, format_name)
    if piece and not piece.streams.audio:
        piece.close()
        return try_open(span, format_name, **LONG_LOOK)
    return piece
