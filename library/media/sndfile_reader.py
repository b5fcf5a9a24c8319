"""The second decoder: libsndfile reads some files that FFmpeg refuses, odd Ogg Vorbis above all."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from library.media.blocks import Block, block_length, without_damage
from library.media.limits import check_format
from library.media.source import ByteRange

if TYPE_CHECKING:
    from soundfile import SoundFile

# Given anything it does not know, libsndfile looks for a Macintosh resource fork on disk.
SIGNATURES = (b"OggS", b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"fLaC", b"caff", b".snd")


def open_sound(part: ByteRange) -> "SoundFile | None":
    if not part.peek(0, 4).startswith(SIGNATURES):
        return None
    import soundfile  # Seldom needed, and slow to import.

    try:
        sound = soundfile.SoundFile(part.cut())
    except soundfile.SoundFileError:
        return None
    check_format(sound.samplerate, sound.channels)
    return sound


def read(part: ByteRange) -> Iterator[Block]:
    """As much as can be read, which may be nothing."""
    if (sound := open_sound(part)) is None:
        return
    with sound, suppress(RuntimeError):  # The base of soundfile's errors.
        length = block_length(sound.samplerate)
        while len(samples := sound.read(length, "float32", always_2d=True)):
            yield Block(without_damage(samples.T), sound.samplerate)
