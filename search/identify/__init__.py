"""Search with a file, and give the answer that the commands, the API and the pages all show."""

import json
import time
from collections.abc import Callable, Generator
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np
from django.conf import settings
from django.db import connection
from django.db.models import F, QuerySet

from library import access
from library.errors import Refusal
from library.media.decode import decode
from library.media.downmix import Mixer, to_mono
from library.media.probe import probe
from library.media.source import Source
from library.models import Collection, Track, User
from search import index
from search.engine import explanation, passes
from search.engine.confirm.score import shortlist
from search.engine.judge import level_name
from search.engine.matches import Match
from search.engine.parameters import SAMPLE_RATE
from search.engine.query import Query
from search.engine.types import Floats, Index
from search.identify import stereo
from search.identify.matched_track import MatchedTrack, one_sound_track_each
from search.models import Recording

METHODS = tuple(passes.BY_METHOD)
EXPLAINED_S = 12
TRACK_FIELDS = (
    *("id", "title", "artist", "filename", "album", "album_artist", "disc_number", "track_number"),
    *("date", "genre", "composer", "publisher", "isrc", "reference", "missing", "has_audio"),
)
COPIES_SHARE = 0.7

Answer = dict[str, Any]
# Recordings to what an answer says of them. One that has gone meanwhile is left out.
Naming = Callable[[list[int]], dict[int, MatchedTrack]]


def identify(
    source: Source,
    *,
    query: str,
    user: User | None,
    method: str = "auto",
    every_occurrence: bool = False,
    progress: Callable[[float], None] | None = None,
    quick: bool = False,
    collections: list[int] | None = None,
) -> Answer:
    """Search the collections of `user`, or the whole library for None. Raises `Refusal`.

    `progress` is told how many seconds have been read, and may raise to stop the search.
    A `quick` search leaves out the dear passes, for a caller who will ask again with more audio.
    `collections` are ids, to which the search is narrowed.
    """
    started = time.perf_counter()
    allowed = [how for how in passes.BY_METHOD[method] if not quick or how in passes.QUICK]
    audio = Audio(source, progress)
    reader = _reader(user, collections)
    answer = answer_from(audio, reader, _library_tracks, allowed, every_occurrence)
    return {"query": query, **answer, "took_ms": round((time.perf_counter() - started) * 1000)}


class Audio:
    """A file's samples, counted as they are read."""

    def __init__(self, source: Source, progress: Callable[[float], None] | None = None) -> None:
        self._source, self._progress = source, progress
        self.read_s, self._has_ended = 0.0, False

    def blocks(self, mix: Mixer = to_mono) -> Generator[Floats]:
        """From the start, each time it is called."""
        at_s, limit_s = 0.0, settings.MAX_DURATION_S
        for block in decode(self._source, SAMPLE_RATE, max_duration_s=limit_s, mix=mix):
            at_s += len(block) / SAMPLE_RATE
            self.read_s = max(self.read_s, at_s)
            if self._progress:
                self._progress(self.read_s)
            yield block
        self._has_ended = True

    def duration_s(self) -> float:
        """Of a file that was not read to its end, the header is believed."""
        if not self._has_ended:
            with suppress(Refusal):
                return max(probe(self._source).duration_s or 0, self.read_s)
        return self.read_s


def answer_from(
    audio: Audio, reader: Index, naming: Naming, allowed: list[passes.Pass], every_occurrence: bool
) -> Answer:
    find = stereo.find_all if every_occurrence else stereo.find_clip
    found, reason, cut_short = find(audio, reader, allowed)
    tracks = naming([match.recording for match in found]) if found else {}
    found = one_sound_track_each([match for match in found if match.recording in tracks], tracks)
    matches = [_as_json(match, tracks[match.recording]) for match in found]
    return {
        "duration": round(audio.duration_s(), 3),
        "matches": _playable_first(matches),
        "reason": None if matches else reason or "unknown",
        "cut_short": cut_short,
    }


def explain(source: Source, found: dict[str, Any], user: User) -> dict[str, Any]:
    """The evidence for one match of an answer, from the same file."""
    recordings = Recording.objects.filter(track=found["track"]["id"])
    listed = recordings.values_list("track__sound_tracks", flat=True).first() or []
    place = listed.index(found["sound_track"]) if found.get("sound_track") in listed else 0
    recording = recordings.filter(sound_track=place).values_list("pk", flat=True)
    start_s = max(found["query_start"] - 1, 0)
    end_s = min(found["query_end"] + 1, start_s + EXPLAINED_S)
    warp = (found["offset"], found["tempo"], found["pitch"])
    match = Match(recording.first() or 0, *warp, start_s, end_s, 0, 0, found["method"])
    reader = _reader(user)

    def score(excerpt: Query) -> float:
        return shortlist(excerpt, reader, [match.place(excerpt)], 1)[0].score

    excerpts = (_excerpt(source, start_s, end_s, mix) for mix in stereo.BOTH_MIXES)
    return explanation.explain(max(excerpts, key=score), reader, match)


def _reader(user: User | None, chosen: list[int] | None = None) -> Index:
    if chosen is None:
        return index.reader(access.visible_collections(user) if user else None)
    visible = access.visible_collections(user) if user else Collection.objects.all()
    return index.reader(visible.filter(pk__in=chosen))


def _library_tracks(recordings: list[int]) -> dict[int, MatchedTrack]:
    """In plain SQL, since Django would take a tenth of a search to compose this query."""
    ids = list(set(recordings))
    with connection.cursor() as cursor:
        rows = cursor.execute(
            "SELECT r.id, r.sound_track, chapters, sound_tracks, in_album_id,"
            f" {', '.join(f't.{name}' for name in TRACK_FIELDS)}"
            " FROM search_recording r JOIN library_track t ON t.id = r.track_id"
            f" WHERE r.id IN ({', '.join(['%s'] * len(ids))})",
            ids,
        ).fetchall()
    return {
        pk: MatchedTrack(
            {**dict(zip(TRACK_FIELDS, fields, strict=True)), "album_id": album_id},
            json.loads(chapters),
            json.loads(listed),
            place,
        )
        for pk, place, chapters, listed, album_id, *fields in rows
    }


def as_named(tracks: QuerySet[Track], *more: str) -> list[dict[str, Any]]:
    """The tracks as an answer has them."""
    return [dict(row) for row in tracks.values(*more, *TRACK_FIELDS, album_id=F("in_album"))]


def _playable_first(matches: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Of the copies that one stretch of the query matched, those with a file take the lead."""
    ordered = list(matches)
    for first, later in combinations(range(len(ordered)), 2):
        one, other = ordered[first], ordered[later]
        is_better = _has_file(other["track"]) and not _has_file(one["track"])
        if is_better and _are_copies(one, other):
            ordered[first], ordered[later] = other, one
    return ordered


def _has_file(track: dict[str, Any]) -> bool:
    return track.get("has_audio", True) and not track.get("missing")


def _are_copies(one: dict[str, Any], other: dict[str, Any]) -> bool:
    starts, ends = ([one[key], other[key]] for key in ("query_start", "query_end"))
    is_same_stretch = min(ends) - max(starts) >= COPIES_SHARE * (max(ends) - min(starts))
    return is_same_stretch and all(one[key] == other[key] for key in ("level", "method"))


def _as_json(match: Match, named: MatchedTrack) -> dict[str, Any]:
    confidence = round(min(match.confidence, 0.999), 3)
    return {
        "track": named.track,
        "offset": round(match.offset_s, 3),
        "confidence": confidence,
        "level": level_name(confidence),
        "tempo": round(match.tempo, 4),
        "pitch": round(match.pitch, 4),
        "method": match.method,
        "query_start": round(match.start_s, 3),
        "query_end": round(match.end_s, 3),
        "track_start": round(max(0.0, match.track_s(match.start_s)), 3),
        "track_end": round(match.track_s(match.end_s), 3),
        "chapter": named.chapter_of(match),
        "sound_track": named.sound_track,
    }


def _excerpt(source: Source, start_s: float, end_s: float, mix: Mixer) -> Query:
    first, stop = round(start_s * SAMPLE_RATE), round(end_s * SAMPLE_RATE)
    parts, at = [np.zeros(0, np.float32)], 0
    for block in decode(source, SAMPLE_RATE, mix=mix):
        parts.append(block[max(first - at, 0) : stop - at].copy())
        if (at := at + len(block)) >= stop:
            break
    return Query(np.concatenate(parts), start_s)
