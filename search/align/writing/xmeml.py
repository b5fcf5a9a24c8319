"""A sequence of the originals in Final Cut Pro 7's XML, which Resolve and Premiere import.

The format counts whole frames. So a drifting file is cut, and slips by a frame, wherever it would
be more than half a frame off. OpenTimelineIO's writer is not used, because it takes a FLAC file
for video, and leaves out the channels and the links between picture and sound.
"""

import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple
from urllib.parse import quote_from_bytes
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from search.align.curves import Curve
from search.align.writing.originals import Original, Picture, lead_in_s

WITHOUT_VIDEO = Picture(1920, 1080, Fraction(30), "")
NTSC = Fraction(1000, 1001)
TIMECODE = re.compile(r"\d\d:\d\d:\d\d[:;]\d\d")


class Clip(NamedTuple):
    """In the sequence's frames."""

    start: int
    end: int
    source_start: int


def sequence(originals: list[Original]) -> bytes:
    picture = next((each.picture for each in originals if each.picture), WITHOUT_VIDEO)
    rate, lead_s = _usual_rate(picture.frame_rate), lead_in_s(originals)
    root = Element("xmeml", version="4")
    timeline = _add(root, "sequence", name=f"{originals[0].name} aligned", duration=0)
    _add_rate(timeline, rate)
    media = SubElement(timeline, "media")
    video, audio = SubElement(media, "video"), SubElement(media, "audio")
    _add_picture(SubElement(video, "format"), picture)
    _add(SubElement(audio, "format"), "samplecharacteristics", samplerate=originals[0].sound.rate)
    lead_frames = int(np.ceil(lead_s * rate))
    for number, original in enumerate(originals, 1):
        for lane in original.lanes():
            clips = [clip for curve in lane for clip in _clips(curve, float(rate), lead_frames)]
            _add_tracks(video, audio, original, f"file-{number}", clips, rate)
    _describe_files(root, originals, rate)
    ends = (int(end.text or 0) for end in root.iter("end"))
    next(timeline.iter("duration")).text = str(max(ends, default=0))
    ElementTree.indent(root)
    heading = b'<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE xmeml>\n'
    return heading + ElementTree.tostring(root, "utf-8") + b"\n"


def _clips(curve: Curve, rate: float, lead_frames: int) -> Iterator[Clip]:
    frames = np.arange(*np.rint(curve.reference_s[[0, -1]] * rate).astype(int))
    sources = np.rint(curve.inverse().at(frames / rate) * rate).astype(int).clip(0)
    starts = np.flatnonzero(np.diff(sources - frames, prepend=np.inf))
    for first, stop in zip(starts, [*starts[1:], len(frames)], strict=False):
        start = int(frames[first]) + lead_frames
        yield Clip(start, start + int(stop - first), int(sources[first]))


def _add_tracks(
    video: Element,
    audio: Element,
    original: Original,
    file_id: str,
    clips: list[Clip],
    rate: Fraction,
) -> None:
    """One for the picture and one for each channel, with their clips linked."""
    parts = [(video, 1)] if original.picture else []
    parts += [(audio, channel) for channel in range(1, original.sound.channels + 1)]
    tracks = [
        (SubElement(kind, "track"), kind.tag, len(kind.findall("track"))) for kind, _ in parts
    ]
    for clip_index, clip in enumerate(clips, 1):
        for (track, kind, index), (_, channel) in zip(tracks, parts, strict=True):
            length = round(original.duration_s * rate)
            item = _add(track, "clipitem", name=original.name, enabled="TRUE", duration=length)
            item.set("id", f"{kind}-{index}-{clip_index}")
            _add_rate(item, rate)
            source_end = clip.source_start + clip.end - clip.start
            times = {
                "start": clip.start,
                "end": clip.end,
                "in": clip.source_start,
                "out": source_end,
            }
            _fill(item, **times)
            SubElement(item, "file", id=file_id)
            _add(item, "sourcetrack", mediatype=kind, trackindex=channel)
            for _, other_kind, other_index in tracks if len(tracks) > 1 else []:
                link = _add(item, "link", linkclipref=f"{other_kind}-{other_index}-{clip_index}")
                _fill(link, mediatype=other_kind, trackindex=other_index, clipindex=clip_index)


def _describe_files(root: Element, originals: list[Original], rate: Fraction) -> None:
    """Only a file's first mention describes it."""
    for number, original in enumerate(originals, 1):
        if (file := root.find(f".//file[@id='file-{number}']")) is None:
            continue
        picture, sound = original.picture, original.sound
        own_rate = _usual_rate(picture.frame_rate) if picture else rate
        host = "file://localhost" if original.path.is_absolute() else ""
        _fill(file, name=original.name, pathurl=host + quote_from_bytes(bytes(original.path)))
        _add_rate(file, own_rate)
        _fill(file, duration=round(original.duration_s * own_rate))
        # Resolve finds a clip's frames by the camera's timecode.
        if picture and TIMECODE.fullmatch(picture.timecode):
            display = "DF" if ";" in picture.timecode else "NDF"
            timecode = _add(file, "timecode", string=picture.timecode, displayformat=display)
            _add_rate(timecode, own_rate)
        media = SubElement(file, "media")
        if picture:
            _add_picture(SubElement(media, "video"), picture)
        audio = _add(media, "audio", channelcount=sound.channels)
        _add(audio, "samplecharacteristics", samplerate=sound.rate)


def _usual_rate(rate: Fraction) -> Fraction:
    """The format has only whole rates, and NTSC's."""
    whole = Fraction(max(round(rate), 1))
    return min(whole, whole * NTSC, key=lambda each: abs(each - rate))


def _add_rate(parent: Element, rate: Fraction) -> None:
    _add(parent, "rate", timebase=round(rate), ntsc="FALSE" if rate == round(rate) else "TRUE")


def _add_picture(parent: Element, picture: Picture) -> None:
    shape = _add(parent, "samplecharacteristics", width=picture.width, height=picture.height)
    _add_rate(shape, _usual_rate(picture.frame_rate))


def _add(parent: Element, tag: str, /, **children: Any) -> Element:
    return _fill(SubElement(parent, tag), **children)


def _fill(element: Element, /, **children: Any) -> Element:
    for tag, value in children.items():
        SubElement(element, tag).text = str(value)
    return element
