from dataclasses import dataclass

from library.media.container import Source, open_container


@dataclass(frozen=True)
class MediaInfo:
    title: str = ""
    artist: str = ""
    album: str = ""
    year: int | None = None
    duration_s: float | None = None
    has_video: bool = False
    playable_type: str = ""
    cover: bytes | None = None


def probe(source: Source) -> MediaInfo:
    with open_container(source) as container:
        tags = {**container.streams.audio[0].metadata, **container.metadata}
        tags = {key.lower(): value[:300] for key, value in tags.items()}
        return MediaInfo(
            title=tags.get("title", ""),
            artist=tags.get("artist", ""),
            album=tags.get("album", ""),
            duration_s=container.duration / 1e6 if container.duration else None,
            playable_type="audio/ogg" if container.format.name == "ogg" else "",
        )
