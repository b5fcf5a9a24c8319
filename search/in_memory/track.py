"""One track in memory, and the shapes in which others want it."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any, NamedTuple

from search.afp.descriptions import NUMBER_TAGS
from search.afp.layout import Entry
from search.answers import TRACK_FIELDS
from search.answers.matched_track import MatchedTrack
from search.engine.fingerprint.hashes import stored_hashes
from search.engine.fingerprint.sketch import sketch
from search.engine.memory import ReadAudio
from search.engine.types import Fingerprint, Sound


class MemoryTrack(NamedTuple):
    description: dict[str, Any]  # as in a fingerprint file
    prints: dict[int, Fingerprint]  # by their places among the sound tracks
    audio: dict[int, ReadAudio]  # likewise; empty if it came from a fingerprint file
    warnings: dict[str, str]  # messages by their codes

    @classmethod
    def from_entry(cls, entry: Entry) -> "MemoryTrack":
        prints = {sound.sound_track: _derived(sound) for sound in entry.sounds}
        return cls(entry.description, prints, {}, {})

    def as_entry(self) -> Entry:
        sounds = [Sound(at, f.duration_s, f.peaks, f.chroma) for at, f in self.prints.items()]
        return Entry(self.description, sounds)

    def with_details(self, details: Mapping[str, Any]) -> "MemoryTrack":
        tags = {**self.description["tags"], **details}
        if "year" in details and "date" not in details:
            tags["date"] = f"{details['year']:04}"
        if tags.get("date"):
            tags["year"] = int(tags["date"][:4])
        return self._replace(description=self.description | {"tags": tags})

    def as_matched(self, number: int, place: int) -> MatchedTrack:
        said = self.description
        length_s = self.prints[place].duration_s
        return MatchedTrack(
            self._names(number), said["chapters"], said["sound_tracks"], place, length_s
        )

    def as_json(self, number: int) -> dict[str, Any]:
        """As far as it goes, what the API says of a track."""
        return self._names(number) | {
            **{key: self.description[key] for key in ("sha256", "chapters", "sound_tracks")},
            "year": self.description["tags"].get("year"),
            "duration": self.prints[0].duration_s,
            "status": "ready",
            "warnings": [{"code": code, "message": text} for code, text in self.warnings.items()],
        }

    def _names(self, number: int) -> dict[str, Any]:
        tags, filename = self.description["tags"], self.description["filename"]
        blank = {name: tags.get(name, None if name in NUMBER_TAGS else "") for name in TRACK_FIELDS}
        return blank | {
            "id": number,
            "title": tags.get("title") or PurePath(filename).stem,
            "filename": filename,
            "missing": False,
            "has_audio": bool(self.audio),
            "album_id": None,
        }


def _derived(sound: Sound) -> Fingerprint:
    hashes, frames = stored_hashes(sound.peaks)
    strongest = sketch(sound.peaks, len(sound.chroma))
    return Fingerprint(sound.duration_s, sound.peaks, hashes, frames, sound.chroma, strongest)
