"""A library with no database, for `locate` and `audiofp.Index`. No Django here."""

import math
import threading
import time
from collections.abc import Iterable, Mapping
from typing import IO, Any, NamedTuple, cast

from library.errors import Refusal
from library.media.limits import MAX_DURATION_S
from library.media.source import Source, checksum, open_source
from search.afp.layout import MOST_SOUND_TRACKS
from search.afp.reader import Reader
from search.afp.writer import Writer
from search.answers import METHODS, Answer, answer_from
from search.answers.audio import Audio
from search.answers.matched_track import MatchedTrack
from search.answers.scope import Scope
from search.engine.memory import MemoryIndex, ReadAudio
from search.engine.passes import BY_METHOD
from search.engine.types import Fingerprint
from search.in_memory import reading
from search.in_memory.track import MemoryTrack

Row = dict[str, Any]
# A recording's id is its track's id times this, plus its place among the sound tracks.
PLACES = MOST_SOUND_TRACKS


class View(NamedTuple):
    """The library at one moment. Later changes do not reach it."""

    tracks: dict[int, MemoryTrack]
    reader: MemoryIndex

    def identify(
        self, source: Source, query: str, method: str, scope: Scope, limit_s: float = MAX_DURATION_S
    ) -> Answer:
        if method not in METHODS:
            raise Refusal("invalid", f"The method must be one of {', '.join(METHODS)}.")
        started, audio = time.perf_counter(), Audio(source, max_duration_s=limit_s)
        answer = answer_from(audio, self.reader, self._named, list(BY_METHOD[method]), scope)
        return {"query": query, **answer, "took_ms": round((time.perf_counter() - started) * 1000)}

    def _named(self, recordings: list[int]) -> dict[int, MatchedTrack]:
        return {
            each: self.tracks[each // PLACES].as_matched(*divmod(each, PLACES))
            for each in recordings
        }

    def fingerprint_of(self, found: Row) -> Fingerprint:
        """Of the recording that a match of an answer names."""
        track = self.tracks[found["track"]["id"]]
        listed = track.description["sound_tracks"]
        return track.prints[listed.index(found["sound_track"]) if listed else 0]


class MemoryLibrary:
    """Ids count from 1. `tracks` is replaced and never changed, so readers need no lock."""

    def __init__(self) -> None:
        self.tracks: dict[int, MemoryTrack] = {}
        self._last_id = 0
        self._view = View(self.tracks, MemoryIndex({}))
        self._lock = threading.Lock()

    def __getstate__(self) -> tuple[dict[int, MemoryTrack], int]:
        return self.tracks, self._last_id

    def __setstate__(self, state: tuple[dict[int, MemoryTrack], int]) -> None:
        MemoryLibrary.__init__(self)
        self.tracks, self._last_id = state

    def add(self, source: Source, filename: str, details: Mapping[str, Any]) -> Row:
        """The same bytes are kept once. They give a track from a fingerprint file its sound."""
        details, sha256 = reading.checked_details(details), checksum(source)
        track = self.tracks.get(self._id_of(sha256) or 0)
        if track is None or not track.audio:
            earlier = track.description if track else {}
            track = reading.read(source, filename, sha256)
            track = track._replace(description=track.description | earlier)
        with self._lock:
            if not (number := self._id_of(sha256)):
                number = self._last_id = self._last_id + 1
            self.tracks = self.tracks | {number: (track := track.with_details(details))}
        return track.as_json(number)

    def _id_of(self, sha256: str) -> int | None:
        ids = (n for n, track in self.tracks.items() if track.description["sha256"] == sha256)
        return next(ids, None)

    def remove(self, number: int) -> None:
        with self._lock:
            if number not in self.tracks:
                raise Refusal("not_found", f"There is no track {number}.")
            self.tracks = {n: track for n, track in self.tracks.items() if n != number}

    def listed(self) -> list[Row]:
        return [track.as_json(number) for number, track in self.tracks.items()]

    def view(self, without: Iterable[int] = ()) -> View:
        with self._lock:
            if self._view.tracks is not self.tracks:
                self._view = view_of(self.tracks, self._view.reader)
            view = self._view
        if not (left_out := set(without)):
            return view
        if unknown := left_out - view.tracks.keys():
            raise Refusal("invalid", f"There is no track {min(unknown)}.")
        return view_of(
            {n: each for n, each in view.tracks.items() if n not in left_out}, view.reader
        )

    def save(self, file: IO[bytes]) -> None:
        writer = Writer(file)
        for track in self.tracks.values():
            writer.add(track.as_entry())
        writer.finish()

    def load(self, source: Source) -> None:
        """Into an empty library."""
        with open_source(source) as file:
            entries = Reader(cast(IO[bytes], file), math.inf).entries()
            self.tracks = dict(enumerate(map(MemoryTrack.from_entry, entries), 1))
        self._last_id = len(self.tracks)


def view_of(tracks: dict[int, MemoryTrack], earlier: MemoryIndex | None = None) -> View:
    prints: dict[int, Fingerprint] = {}
    audio: dict[int, ReadAudio] = {}
    for number, track in tracks.items():
        prints |= {number * PLACES + place: each for place, each in track.prints.items()}
        audio |= {number * PLACES + place: each for place, each in track.audio.items()}
    return View(tracks, MemoryIndex(prints, audio, earlier))
