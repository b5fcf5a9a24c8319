"""How a sound is encoded: what helps to choose between two copies."""

from typing import TypedDict

import av
from av.container import InputContainer

NAMES = {"ac3": "AC-3", "eac3": "E-AC-3", "opus": "Opus", "vorbis": "Vorbis", "wavpack": "WavPack"}


class SoundFormat(TypedDict, total=False):
    codec: str
    lossless: bool
    sample_rate: int
    channels: int
    bit_rate: int  # 0 if the file does not say


def sound_format(container: InputContainer, sound: av.AudioStream) -> SoundFormat:
    context = sound.codec_context
    name = context.codec.canonical_name
    is_alone = len(container.streams) == 1
    return {
        "codec": "PCM" if name.startswith("pcm_") else NAMES.get(name, name.upper()),
        # WavPack can be either, and nearly always is lossless. DTS nearly never is.
        "lossless": bool(context.codec.lossless and name != "dts"),
        "sample_rate": context.sample_rate,
        "channels": context.channels,
        "bit_rate": context.bit_rate or (container.bit_rate if is_alone else 0) or 0,
    }
