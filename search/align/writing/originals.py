"""What the writers need to know of a recording."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path, PurePath

from av.container import InputContainer

from library.media import sndfile_reader
from library.media.container import find_parts, open_container, picture_stream, sound_stream
from library.media.source import ByteRange, Source, open_source
from library.text import clean
from search.align import Alignment, Recording
from search.align.curves import Curve

# libsndfile's names. What was decoded from a lossy codec may go over full scale, so it is FLOAT.
SUBTYPES = {"u8": "PCM_16", "s16": "PCM_16", "s32": "PCM_24"}


@dataclass(frozen=True)
class Picture:
    width: int
    height: int
    frame_rate: Fraction
    timecode: str  # of its first frame, if the camera gave one


@dataclass(frozen=True)
class Sound:
    rate: int
    channels: int
    subtype: str


@dataclass(frozen=True)
class Original:
    name: str
    source: Source
    # A recording that came without a path is expected beside the timeline, under its name.
    path: PurePath
    duration_s: float
    curves: list[Curve]
    sound: Sound
    picture: Picture | None

    def lanes(self) -> list[list[Curve]]:
        """Its curves in the reference's order. Those that overlap there get another lane."""
        lanes: list[list[Curve]] = []
        for curve in sorted(self.curves, key=lambda curve: curve.reference_s[0]):
            free = (lane for lane in lanes if lane[-1].reference_s[-1] <= curve.reference_s[0])
            if (lane := next(free, None)) is None:
                lanes.append(lane := [])
            lane.append(curve)
        return lanes


def describe(recording: Recording, alignment: Alignment) -> Original:
    name, source = PurePath(recording.name).name, recording.source
    path = source.absolute() if isinstance(source, Path) else PurePath(name)
    curves = [Curve.of(stretch) for stretch in alignment.stretches]
    with open_source(source) as file:
        streams = next(filter(None, map(_streams, find_parts(file))))
    return Original(clean(name), source, path, alignment.duration, curves, *streams)


def lead_in_s(originals: list[Original]) -> float:
    """A timeline begins with the earliest file, which may be this long before the reference."""
    return -min(float(curve.reference_s[0]) for each in originals for curve in each.curves)


def _streams(part: ByteRange) -> tuple[Sound, Picture | None] | None:
    if container := open_container(part):
        with container:
            codec = sound_stream(container, part).codec_context
            if codec.sample_rate and codec.format:
                subtype = SUBTYPES.get(codec.format.name.removesuffix("p"), "FLOAT")
                subtype = "PCM_32" if codec.name.startswith("pcm_s32") else subtype
                return Sound(codec.sample_rate, codec.channels, subtype), _picture(container)
    if (sound := sndfile_reader.open_sound(part)) is None:
        return None
    with sound:
        return Sound(sound.samplerate, sound.channels, "FLOAT"), None


def _picture(container: InputContainer) -> Picture | None:
    stream = picture_stream(container)
    if not stream or not (rate := stream.guessed_rate or stream.average_rate):
        return None
    tagged = (each.metadata.get("timecode") for each in (container, *container.streams))
    size = stream.codec_context.width, stream.codec_context.height
    return Picture(*size, rate, next(filter(None, tagged), ""))
