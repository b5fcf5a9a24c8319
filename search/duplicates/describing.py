"""A group's tracks with what helps to choose between them, for the page and the command."""

from collections.abc import Sequence
from pathlib import PurePath
from typing import Any, NamedTuple

from library.models import Track
from library.text import clean
from search.duplicates.groups import FIRST, Group, Kind
from search.duplicates.links import Link, Stretch
from search.models import Overlap
from search.wording import speed_in_words

CHANNEL_WORDS = {1: "mono", 2: "stereo"}


class Member(NamedTuple):
    track: Track
    link: Link = FIRST  # from the side of the group's first track

    @property
    def shared(self) -> Sequence[Stretch]:
        return self.link.stretches

    @property
    def relation(self) -> str:
        """In words, unless the group's heading says it all."""
        relation = Overlap.Relation(self.link.relation)
        is_plain = relation in (relation.SAME, relation.OTHER_SPEED, relation.PART)
        return "" if is_plain else str(relation.label)

    @property
    def folder(self) -> str:
        return clean(str(self.track.location.parent)) if self.track.location else ""

    @property
    def format(self) -> str:
        """A file that was gone before its format was kept has only its suffix to tell."""
        suffix = PurePath(self.track.filename).suffix[1:].upper()
        return str(self.track.sound_format.get("codec", suffix))

    @property
    def bit_rate(self) -> int | None:
        """The sound's. Where the file does not say, its size does, unless it has a picture."""
        track = self.track
        if stated := track.sound_format.get("bit_rate"):
            return int(stated)
        if track.has_video or not track.has_audio or not track.duration_s:
            return None
        return round(8 * track.size_bytes / track.duration_s)

    @property
    def encoding(self) -> str:
        """Such as "MP3, 128 kbit/s, 44.1 kHz, stereo"."""
        if not self.track.has_audio:
            return "fingerprints only"
        rate, channels = map(self.track.sound_format.get, ("sample_rate", "channels"))
        facts = [
            f"video with {self.format}" if self.track.has_video else self.format,
            self.bit_rate and f"{self.bit_rate / 1000:,.0f} kbit/s",
            rate and f"{rate / 1000:g} kHz",
            channels and CHANNEL_WORDS.get(channels, f"{channels} channels"),
        ]
        return ", ".join(str(fact) for fact in facts if fact)

    @property
    def warp(self) -> tuple[float, float]:
        """Its tempo and pitch over the first track's."""
        longest = max(self.shared, key=lambda each: each.end_s - each.start_s, default=None)
        return (longest.tempo, longest.pitch) if longest else (1.0, 1.0)

    @property
    def speed(self) -> str:
        return speed_in_words(*self.warp)

    def as_json(self) -> dict[str, Any]:
        track = self.track
        return {
            **{name: getattr(track, name) for name in ("id", "title", "artist", "filename")},
            "path": str(track.location) if track.location else None,
            "collection": track.collection_id,
            "missing": track.missing,
            "has_audio": track.has_audio,
            "duration": track.duration_s,
            "size": track.size_bytes,
            "sound_tracks": track.sound_tracks,
            "format": self.format,
            "bit_rate": self.bit_rate,
            **{key: track.sound_format.get(key) for key in ("lossless", "sample_rate", "channels")},
            **dict(zip(("tempo", "pitch"), self.warp, strict=True)),
            "relation": self.link.relation.value,
            "differences": as_spans(self.link.other_differences),
            "first_differences": as_spans(self.link.differences),
            "shared": [
                {
                    "start": each.other_start_s,
                    "end": each.other_end_s,
                    "first_start": each.start_s,
                    "first_end": each.end_s,
                }
                for each in self.shared
            ],
        }


class Described(NamedTuple):
    kind: Kind
    members: list[Member]

    @property
    def is_whole(self) -> bool:
        return self.kind == Kind.COPIES


def as_spans(places: Sequence[Sequence[float]] | None) -> list[dict[str, float]]:
    return [{"start": start_s, "end": end_s} for start_s, end_s in places or ()]


def describe(groups: Sequence[Group]) -> list[Described]:
    """In one query. A group that has just lost a track is left out."""
    rows = Track.objects.select_related("collection").defer("waveform")
    tracks = rows.in_bulk({pk for group in groups for pk in group.members})
    return [
        Described(kind, [Member(tracks[pk], link) for pk, link in members.items()])
        for kind, members in groups
        if members.keys() <= tracks.keys()
    ]
