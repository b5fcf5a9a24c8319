"""What a file says about itself, without decoding it."""

from dataclasses import dataclass, replace

from av.container import InputContainer

from library.media import sndfile_reader
from library.media.browsers import playable_type
from library.media.container import (
    find_parts,
    open_container,
    picture_stream,
    sound_stream,
    stated_duration_s,
    try_open,
)
from library.media.limits import check_tag_size
from library.media.signatures import explain_failure
from library.media.source import Source, Span, open_source
from library.media.tags import read_cover, read_tags, year_of


@dataclass(frozen=True)
class MediaInfo:
    title: str = ""
    artist: str = ""
    album: str = ""
    year: int | None = None
    # What the header says, or an estimate. Only decoding gives the true length.
    duration_s: float | None = None
    has_video: bool = False
    playable_type: str = ""
    cover: bytes | None = None


def probe(source: Source) -> MediaInfo:
    """Raises `Refusal` for a file that cannot be opened or is over a limit."""
    with open_source(source) as file:
        parts = find_parts(file)
        for part in parts:
            if info := _probe_ffmpeg(file, part) or _probe_sndfile(part):
                # Browsers stop, or lose their place, at the joins of a chain.
                return info if len(parts) == 1 else replace(info, duration_s=None, playable_type="")
        raise explain_failure(parts[0])


def _probe_ffmpeg(file: Span, part: Span) -> MediaInfo | None:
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
        )
        info = _with_tags_and_cover(info, container, metadata)
    if file.peek(0, 3) == b"ID3" and (tagged := try_open(file, format_name.split(",")[0])):
        with tagged:
            info = _with_tags_and_cover(info, tagged, tagged.metadata)
    return info


def _probe_sndfile(part: Span) -> MediaInfo | None:
    if (sound := sndfile_reader.open_sound(part)) is None:
        return None
    with sound:
        is_known = 0 < sound.frames < 2**62
        info = MediaInfo(duration_s=sound.frames / sound.samplerate if is_known else None)
        return _with_tags(info, sound.copy_metadata())


def _with_tags_and_cover(
    info: MediaInfo, container: InputContainer, metadata: dict[str, str]
) -> MediaInfo:
    return replace(_with_tags(info, metadata), cover=read_cover(container) or info.cover)


def _with_tags(info: MediaInfo, metadata: dict[str, str]) -> MediaInfo:
    check_tag_size(sum(map(len, metadata.values())))
    tags = read_tags(metadata)
    return replace(
        info,
        title=tags.get("title", info.title),
        artist=tags.get("artist", info.artist),
        album=tags.get("album", info.album),
        year=year_of(tags.get("date", "")) or info.year,
    )
