"""What a file says about itself, without decoding it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from library.media import sndfile_reader
from library.media.browsers import playable_type
from library.media.chapters import Chapter
from library.media.container import (
    find_parts,
    open_container,
    picture_stream,
    sound_stream,
    stated_duration_s,
    try_open,
)
from library.media.covers import read_cover
from library.media.limits import check_tag_size
from library.media.signatures import explain_failure
from library.media.sound_format import SoundFormat, sound_format
from library.media.source import ByteRange, Source, open_source
from library.media.tags import Tags, read_tags


@dataclass(frozen=True)
class MediaInfo:
    # By the names of a track's fields. Only those that have a value.
    tags: Tags = field(default_factory=dict)
    # What the header says, or an estimate. Only decoding gives the true length.
    duration_s: float | None = None
    has_video: bool = False
    playable_type: str = ""
    cover: bytes | None = None
    sound_format: SoundFormat = field(default_factory=lambda: SoundFormat())
    # `library.describing` fills these in.
    chapters: Sequence[Chapter] = ()
    sheet_problem: str = ""


# What the decoder read in the media, and in the ID3 tags before it.
Metadata = tuple[dict[str, str], dict[str, str]]


def probe(source: Source, code_page: str = "", neighbours: Iterable[Source] = ()) -> MediaInfo:
    """Raises `Refusal` for a file that cannot be opened or is over a limit.

    The `neighbours` in its folder, and then `code_page`, help to read tags in an old code page.
    """
    with open_source(source) as file:
        parts = find_parts(file)
        for part in parts:
            if probed := _probe_ffmpeg(file, part) or _probe_sndfile(part):
                info, (metadata, leading) = probed
                check_tag_size(sum(map(len, [*metadata.values(), *leading.values()])))
                info = replace(info, tags=read_tags(file, metadata, leading, code_page, neighbours))
                # Browsers stop, or lose their place, at the joins of a chain.
                return info if len(parts) == 1 else replace(info, duration_s=None, playable_type="")
        raise explain_failure(parts[0])


def _probe_ffmpeg(file: ByteRange, part: ByteRange) -> tuple[MediaInfo, Metadata] | None:
    if not (container := open_container(part)):
        return None
    with container:
        sound = sound_stream(container, part)
        format_name = container.format.name
        # Ogg keeps tags on the stream. Elsewhere a stream's title is a label such as "Stereo".
        metadata = (sound.metadata if format_name == "ogg" else {}) | container.metadata
        info = MediaInfo(
            duration_s=stated_duration_s(container),
            has_video=picture_stream(container) is not None,
            playable_type=playable_type(container, sound, part),
            cover=read_cover(container),
            sound_format=sound_format(container, sound),
        )
    if file.peek(0, 3) == b"ID3" and (tagged := try_open(file, format_name.split(",")[0])):
        with tagged:
            return replace(info, cover=read_cover(tagged) or info.cover), (
                metadata,
                tagged.metadata,
            )
    return info, (metadata, {})


def _probe_sndfile(part: ByteRange) -> tuple[MediaInfo, Metadata] | None:
    if (sound := sndfile_reader.open_sound(part)) is None:
        return None
    with sound:
        is_known = 0 < sound.frames < 2**62
        info = MediaInfo(duration_s=sound.frames / sound.samplerate if is_known else None)
        return info, (sound.copy_metadata(), {})
