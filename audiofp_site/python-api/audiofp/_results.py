"""The API's JSON as frozen objects."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime
from functools import cache
from types import UnionType
from typing import TYPE_CHECKING, Any, Self, get_args, get_origin, get_type_hints

from audiofp._errors import Error


class Result:
    """A field that the JSON lacks is None, or an empty tuple."""

    _json: Mapping[str, Any]
    _shown: tuple[str, ...] = ()  # the fields in its repr, if not all

    @classmethod
    def _from(cls, data: Mapping[str, Any]) -> Self:
        result = cls(**{name: _typed(kind, data.get(name)) for name, kind in cls._kinds().items()})
        object.__setattr__(result, "_json", data)
        return result

    @classmethod
    @cache
    def _kinds(cls: Any) -> dict[str, Any]:
        hints = get_type_hints(cls)
        return {each.name: hints[each.name] for each in fields(cls)}

    def to_dict(self) -> dict[str, Any]:
        """As the API and `--json` have it, with any fields that a newer site has added."""
        return copy.deepcopy(dict(self._json))

    if not TYPE_CHECKING:  # A type checker should still catch a misspelt name.

        def __getattr__(self, name):
            """The rest of the JSON's fields, as they came."""
            if name not in vars(self).get("_json", ()):
                raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
            return copy.deepcopy(self._json[name])

    def __repr__(self) -> str:
        said = (f"{name}={getattr(self, name)!r}" for name in self._shown or self._kinds())
        return f"{type(self).__name__}({', '.join(said)})"


def _typed(kind: Any, value: Any) -> Any:
    if get_origin(kind) is tuple:
        return tuple(_typed(get_args(kind)[0], each) for each in value or ())
    if value is None:
        return None
    if get_origin(kind) is UnionType:
        return _typed(get_args(kind)[0], value)
    if kind is Error:
        return Error(value["code"], value["message"])
    if kind is datetime:
        return datetime.fromisoformat(value)
    return kind._from(value) if issubclass(kind, Result) else value


@dataclass(frozen=True, repr=False)
class Chapter(Result):
    number: int
    title: str
    artist: str
    start: float
    offset: float | None  # of a match, from the chapter's start


@dataclass(frozen=True, repr=False)
class SoundTrack(Result):
    number: int
    language: str
    title: str


@dataclass(frozen=True, repr=False)
class Track(Result):
    id: int
    title: str
    artist: str
    filename: str
    album: str
    album_artist: str
    disc_number: int | None
    track_number: int | None
    date: str
    genre: str
    composer: str
    publisher: str
    isrc: str
    reference: str
    # An answer's track lacks most of these, and yet equals the same track in a list.
    album_id: int | None = field(compare=False)
    has_audio: bool = field(compare=False)
    missing: bool = field(compare=False)
    deleted: bool | None = field(compare=False)
    year: int | None = field(compare=False)
    duration: float | None = field(compare=False)
    sha256: str | None = field(compare=False)
    chapters: tuple[Chapter, ...] = field(compare=False)
    sound_tracks: tuple[SoundTrack, ...] = field(compare=False)
    warnings: tuple[Error, ...] = field(compare=False)
    status: str | None = field(compare=False)
    progress: float | None = field(compare=False)
    error: Error | None = field(compare=False)
    collection: int | None = field(compare=False)
    labels: tuple[str, ...] = field(compare=False)
    size: int | None = field(compare=False)
    has_video: bool | None = field(compare=False)
    added_by: str | None = field(compare=False)
    added_at: datetime | None = field(compare=False)

    _shown = ("id", "title", "artist", "filename")

    def __str__(self) -> str:
        return " - ".join(filter(None, [self.artist, self.title]))


@dataclass(frozen=True, repr=False)
class Match(Result):
    track: Track
    offset: float
    confidence: float
    level: str
    tempo: float
    pitch: float
    method: str
    query_start: float
    query_end: float
    track_start: float
    track_end: float
    track_duration: float | None
    chapter: Chapter | None
    chapters: tuple[Chapter, ...]
    sound_track: SoundTrack | None
    copies: "tuple[Match, ...]"

    _shown = ("track", "offset", "confidence", "level")

    def __str__(self) -> str:
        from audiofp._display import match_in_words

        return match_in_words(self)

    def _repr_html_(self) -> str:
        from audiofp._display import match_as_html

        return match_as_html(self)

    def _attach(self, explain: Callable[[], dict[str, Any]]) -> None:
        """`explain` gives the evidence. It reads the clip again, so it runs only for a picture."""
        object.__setattr__(self, "_explain", explain)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_explain"}


@dataclass(frozen=True, repr=False)
class Answer(Result):
    query: str
    duration: float
    matches: tuple[Match, ...]
    related: tuple[Match, ...]
    reason: str | None
    cut_short: bool
    took_ms: float = field(compare=False)
    error: Error | None  # only from `identify_many`, for a file that could not be searched

    def __repr__(self) -> str:
        names = ("matches", "related", "reason", "cut_short", "error")
        said = "".join(f", {name}={value!r}" for name in names if (value := getattr(self, name)))
        return f"Answer(query={self.query!r}{said})"

    def __str__(self) -> str:
        from audiofp._display import answer_in_words

        return answer_in_words(self)

    def _repr_html_(self) -> str:
        from audiofp._display import answer_as_html

        return answer_as_html(self)


@dataclass(frozen=True, repr=False)
class Search(Result):
    """An entry of the history, or a job."""

    id: int
    created_at: datetime
    query: str
    method: str
    all: bool
    everywhere: bool
    whole: bool
    track: int | None
    exclude: tuple[int, ...]
    collections: tuple[int, ...]
    status: str
    progress: float
    error: Error | None
    answer: Answer | None

    _shown = ("id", "query", "status", "progress")


@dataclass(frozen=True, repr=False)
class Play(Result):
    id: int
    stream: int
    track: Track
    started_at: datetime
    ended_at: datetime | None
    duration: float
    track_start: float
    track_end: float
    tempo: float
    pitch: float
    confidence: float
    found_later: bool
    share_played: float | None
    cut_short: bool
    alternatives: tuple[Track, ...]
    reassigned: bool

    def __str__(self) -> str:
        return f"{self.started_at:%Y-%m-%d %H:%M:%S %Z}: {self.track}, for {self.duration:.0f} s"


@dataclass(frozen=True, repr=False)
class Stretch(Result):
    points: tuple[tuple[float, float], ...]  # a time in the file, and the reference's time then
    offset: float
    drift_ppm: float


@dataclass(frozen=True, repr=False)
class Alignment(Result):
    file: str
    duration: float
    confidence: float
    stretches: tuple[Stretch, ...]
    gaps: tuple[tuple[float, float], ...]
    through: tuple[str, ...]
    error: Error | None

    def _repr_html_(self) -> str:
        from audiofp._display import alignment_as_html

        return alignment_as_html(self)


@dataclass(frozen=True, repr=False)
class Occurrence(Result):
    file: str
    start: float
    end: float


@dataclass(frozen=True, repr=False)
class Repeat(Result):
    duration: float
    occurrences: tuple[Occurrence, ...]

    def _repr_html_(self) -> str:
        from audiofp._display import repeat_as_html

        return repeat_as_html(self)


def id_of(row: Track | Search | int) -> int:
    return row.id if isinstance(row, Track | Search) else int(row)
