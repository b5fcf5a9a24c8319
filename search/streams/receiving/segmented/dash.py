"""The manifests of MPEG-DASH (ISO/IEC 23009-1), read as playlists of their sound."""

import math
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, timedelta
from itertools import islice
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError, fromstring

from django.utils.dateparse import parse_datetime, parse_duration

from library.errors import Refusal
from library.media.container import protected
from search.outbound import addresses
from search.streams.receiving.segmented.playlist import (
    UNDECODABLE,
    Document,
    Playlist,
    Resource,
    Segment,
    codec_rank,
)

IS_MANIFEST = re.compile(r"<(\w+:)?MPD[\s>]")
PLACEHOLDER = re.compile(r"\$(\w*)(?:%0?([0-9]{1,2})?[diu])?\$")
NO_YEARS = re.compile(r"(?<=P)(0+Y)?(0+M)?")  # Some packagers write them, and Django refuses them.
SEGMENT_INFORMATION = ("SegmentTemplate", "SegmentList")
PARTS = ("Initialization", "SegmentTimeline", "SegmentURL")
DESCRIPTION_ROLES = {"description", "commentary"}
AUDIO_PURPOSE, FOR_THE_BLIND = "urn:tva:metadata:cs:AudioPurposeCS:2007", "1"
MOST_SEGMENTS = 100_000
MOST_LIVE_SEGMENTS = 200
MOST_REPRESENTATIONS, MOST_WAYS = 200, 10
# Where only the clock says that a segment exists, it is asked for this long after its end.
ENCODER_DELAY_S = 2
CLOCKS_AGREE_S = 2  # The Date header has whole seconds, so less than this shows no difference.


class Way(NamedTuple):
    """A representation at one of its servers."""

    levels: tuple[Element, Element, Element]  # its Period, its AdaptationSet and itself
    base: str

    def get(self, name: str) -> str:
        return self.levels[2].get(name) or self.levels[1].get(name, "")

    def find(self, tag: str) -> list[Element]:
        """From the outermost level to the innermost, which overrides the others."""
        return [found for level in self.levels for found in level.findall(tag)]


class Run(NamedTuple):
    """Segments of one length, in ticks."""

    start: int
    length: int
    size: int
    number: int  # of the first, from 0


def choices(document: Document) -> list[int | str]:
    """Ways to the sound, the best first: a number for `read`, or the address of one whole file."""
    with _as_refusal():
        manifest = _parse(document)
        periods = [_ways(manifest, each, document.url) for each in manifest.findall("Period")]
    if not (ways := max(periods, key=len, default=[])):
        raise Refusal("not_audio", "The DASH manifest lists no sound.")
    return [
        rank if any(map(way.find, SEGMENT_INFORMATION)) else way.base
        for rank, way in enumerate(ways)
    ]


def read(document: Document, rank: int) -> Playlist:
    """The segments of each period's way of that rank. A live stream's are the latest ones."""
    with _as_refusal():
        manifest = _parse(document)
        is_live = manifest.get("type") == "dynamic"
        now_s = _now_s(manifest, document.server_time) if is_live else math.inf
        segments: list[Segment] = []
        is_by_clock = False
        for period, start_s, end_s in _periods(manifest):
            if start_s < now_s and (ways := _ways(manifest, period, document.url)):
                way = ways[min(rank, len(ways) - 1)]
                found, is_by_clock = _segments(way, start_s, end_s, now_s)
                segments += found
                if len(segments) > MOST_SEGMENTS:
                    raise _too_many()
        if is_by_clock and (depth_s := _seconds(manifest.get("timeShiftBufferDepth"))):
            segments = [each for each in segments if each.end > segments[-1].end - depth_s]
        total_s = _seconds(manifest.get("mediaPresentationDuration")) or math.inf
    target_s = max((each.length_s for each in segments[-MOST_LIVE_SEGMENTS:]), default=0)
    is_complete = bool(segments) and segments[-1].end > total_s - target_s / 2
    has_ended = not is_live or (is_complete and "minimumUpdatePeriod" not in manifest.attrib)
    age_s = now_s - segments[-1].end if is_live and is_by_clock and segments else None
    return Playlist(document.url, segments, target_s, has_ended, age_s)


def _parse(document: Document) -> Element:
    if "<!ENTITY" in document.text:  # They can expand without end.
        raise ValueError
    manifest = fromstring(document.text.strip())
    for element in manifest.iter():
        element.tag = element.tag.rpartition("}")[2]
    if manifest.tag != "MPD":
        raise ValueError
    return manifest


def _now_s(manifest: Element, server_time: float | None) -> float:
    """On the presentation's timeline."""
    if not (began := parse_datetime(manifest.get("availabilityStartTime", "1970-01-01T00:00Z"))):
        raise ValueError
    now = time.time()
    if server_time and abs(server_time - now) > CLOCKS_AGREE_S:
        now = server_time
    return now - began.replace(tzinfo=began.tzinfo or UTC).timestamp()


def _periods(manifest: Element) -> Iterator[tuple[Element, float, float]]:
    """Each with its start and its end."""
    periods, end_s = manifest.findall("Period"), 0.0
    stated_ends = [each.get("start") for each in periods[1:]]
    stated_ends.append(manifest.get("mediaPresentationDuration"))
    for period, stated_end in zip(periods, stated_ends, strict=False):
        start_s = _seconds(period.get("start")) if "start" in period.attrib else end_s
        own_end_s = start_s + (_seconds(period.get("duration")) or math.inf)
        end_s = min(own_end_s, _seconds(stated_end) or math.inf)
        yield period, start_s, end_s


def _ways(manifest: Element, period: Element, url: str) -> list[Way]:
    ways = [
        Way((period, group, representation), url)
        for group in period.findall("AdaptationSet")
        for representation in group.findall("Representation")
    ]
    ranked = sorted(filter(_has_sound, ways[:MOST_REPRESENTATIONS]), key=_preference)
    at_servers = (
        way._replace(base=base) for way in ranked for base in _bases([manifest, *way.levels], url)
    )
    return list(islice(at_servers, MOST_WAYS))


def _bases(levels: list[Element], url: str) -> list[str]:
    """Several BaseURLs on one level are mirrors."""
    bases = [url]
    for level in levels:
        if names := [each.text or "" for each in level.findall("BaseURL")[:MOST_WAYS]]:
            bases = [addresses.resolve(base, name) for base in bases[:MOST_WAYS] for name in names]
    return bases


def _has_sound(way: Way) -> bool:
    codecs, kind = way.get("codecs"), way.get("contentType") or way.get("mimeType")
    return kind.startswith("audio") or (bool(codecs) and codec_rank(codecs) != UNDECODABLE)


def _preference(way: Way) -> tuple[object, ...]:
    roles = {each.get("value") for each in way.find("Role") + way.find("Accessibility")}
    purposes = {(each.get("schemeIdUri"), each.get("value")) for each in way.find("Accessibility")}
    rank = codec_rank(way.get("codecs"))
    return (
        rank == UNDECODABLE or bool(way.find("ContentProtection")),
        bool(roles & DESCRIPTION_ROLES) or (AUDIO_PURPOSE, FOR_THE_BLIND) in purposes,
        bool(way.find("Role")) and "main" not in roles,
        rank,
        list(way.levels[0]).index(way.levels[1]),  # The first language is the station's own.
        float(way.get("bandwidth") or 0),
    )


def _segments(way: Way, start_s: float, end_s: float, now_s: float) -> tuple[list[Segment], bool]:
    """One period's, and whether it is the clock that says which of them exist."""
    if way.find("ContentProtection"):
        raise protected()
    information = [each for tag in SEGMENT_INFORMATION for each in way.find(tag)]
    stated = {name: value for each in information for name, value in each.items()}
    children = {tag: found for each in information for tag in PARTS if (found := each.findall(tag))}
    listed = children.get("SegmentURL")
    scale, offset = int(stated.get("timescale", 1)), int(stated.get("presentationTimeOffset", 0))
    first_number, is_live = int(stated.get("startNumber", 1)), now_s < math.inf

    if "SegmentTimeline" in children:
        entries = [each.attrib for each in children["SegmentTimeline"][0].findall("S")]
    else:
        length = stated.get("duration") or (end_s - start_s) * scale
        repeats = len(listed) - 1 if listed else -1
        entries = [{"t": str(offset), "d": str(round(float(length))), "r": str(repeats)}]
    is_by_clock = bool(entries) and int(entries[-1].get("r", 0)) < 0
    until_s = min(end_s, now_s - ENCODER_DELAY_S)
    runs = _runs(entries, offset + (until_s - start_s) * scale, is_whole=until_s == end_s)
    if not is_live and sum(run.size for run in runs) > MOST_SEGMENTS:
        raise _too_many()

    def resource(name: str | None, byte_range: str | None = None, **values: int) -> Resource:
        known = {"RepresentationID": way.get("id"), "Bandwidth": way.get("bandwidth"), "": "$"}
        filled = PLACEHOLDER.sub(
            lambda found: str({**known, **values}[found[1]]).zfill(int(found[2] or 0)), name or ""
        )
        first, _, last = (byte_range or "").partition("-")
        span = range(int(first), int(last) + 1) if byte_range else None
        return Resource(addresses.resolve(way.base, filled), span)

    header = resource(stated["initialization"]) if "initialization" in stated else None
    for each in children.get("Initialization", []):
        header = resource(each.get("sourceURL"), each.get("range"))
    segments = []
    newest_first = ((run, place) for run in reversed(runs) for place in reversed(range(run.size)))
    for run, place in islice(newest_first, MOST_LIVE_SEGMENTS if is_live else None):
        number, ticks = run.number + place, run.start + place * run.length
        if listed:
            media = resource(listed[number].get("media"), listed[number].get("mediaRange"))
        else:
            media = resource(stated["media"], Number=first_number + number, Time=ticks)
        at_s, length_s = start_s + (ticks - offset) / scale, run.length / scale
        if listed and "SegmentTimeline" not in children:  # A sliding list moves only its number.
            at_s += (first_number - 1) * length_s
        segments.append(Segment(at_s, at_s + length_s, length_s, media, header))
    return segments[::-1], is_by_clock


def _runs(entries: list[dict[str, str]], until: float, *, is_whole: bool) -> list[Run]:
    """An entry may repeat up to the next, or `until`. Only a whole period has a short last one."""
    runs, start, number = [], 0, 0
    for entry, following in zip(entries, [*entries[1:], {}], strict=False):
        start, length = int(entry.get("t", start)), int(entry["d"])
        if (size := int(entry.get("r", 0)) + 1) <= 0:
            room = (float(following.get("t", until)) - start) / length
            size = max(math.ceil(round(room, 3)) if following or is_whole else math.floor(room), 0)
        runs.append(Run(start, length, size, number))
        start, number = start + size * length, number + size
    return runs


def _seconds(duration: str | None) -> float:
    return (parse_duration(NO_YEARS.sub("", duration or "")) or timedelta()).total_seconds()


def _too_many() -> Refusal:
    return Refusal("too_large", f"The DASH manifest has more than {MOST_SEGMENTS:,} segments.")


@contextmanager
def _as_refusal() -> Iterator[None]:
    try:
        yield
    except (ParseError, ValueError, LookupError, ArithmeticError) as error:
        raise Refusal("bad_list", "The DASH manifest cannot be read.") from error
