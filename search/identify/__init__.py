"""Search the library with a file, for the commands, the API and the pages alike."""

import json
import time
from collections.abc import Callable, Sequence
from typing import Any

from django.conf import settings
from django.db import connection
from django.db.models import F, QuerySet

from library import access
from library.media.source import Source
from library.models import Collection, Track, User
from search import cluster
from search.answers import TRACK_FIELDS, Answer, answer_from, evidence
from search.answers.audio import Audio
from search.answers.matched_track import MatchedTrack
from search.answers.scope import Scope
from search.engine import passes
from search.engine.types import Index
from search.models import Recording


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
    everywhere: bool = False,
    whole: bool = False,
    exclude: Sequence[int] = (),
) -> Answer:
    """Search the collections of `user`, or the whole library for None. Raises `Refusal`.

    `progress` is told how many seconds have been read, and may raise to stop the search.
    A `quick` search leaves out the dear passes, for a caller who will ask again with more audio.
    `collections` are ids, to which the search is narrowed. `exclude` are ids of tracks.
    `Scope` describes `every_occurrence`, `everywhere` and `whole`.
    """
    started = time.perf_counter()
    allowed = [how for how in passes.BY_METHOD[method] if not quick or how in passes.QUICK]
    audio = Audio(source, progress, settings.MAX_DURATION_S)
    scope = Scope.of(every_occurrence, everywhere, whole)
    answer = answer_from(
        audio, _reader(user, collections, exclude), _library_tracks, allowed, scope
    )
    return {"query": query, **answer, "took_ms": round((time.perf_counter() - started) * 1000)}


def explain(source: Source, found: dict[str, Any], user: User) -> dict[str, Any]:
    """The evidence for one match of an answer, from the same file."""
    recordings = Recording.objects.filter(track=found["track"]["id"])
    listed = recordings.values_list("track__sound_tracks", flat=True).first() or []
    place = listed.index(found["sound_track"]) if found.get("sound_track") in listed else 0
    recording = recordings.filter(sound_track=place).values_list("pk", flat=True)
    return evidence.explain(source, found, _reader(user), recording.first() or 0)


def _reader(
    user: User | None, chosen: list[int] | None = None, exclude: Sequence[int] = ()
) -> Index:
    if chosen is None:
        return cluster.reader(access.visible_collections(user) if user else None, without=exclude)
    visible = access.visible_collections(user) if user else Collection.objects.all()
    return cluster.reader(visible.filter(pk__in=chosen), without=exclude)


def _library_tracks(recordings: list[int]) -> dict[int, MatchedTrack]:
    """In plain SQL, since Django would take a tenth of a search to compose this query."""
    ids = list(set(recordings))
    with connection.cursor() as cursor:
        rows = cursor.execute(
            "SELECT r.id, r.sound_track, r.duration_s, chapters, sound_tracks, in_album_id,"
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
            duration_s,
        )
        for pk, place, duration_s, chapters, listed, album_id, *fields in rows
    }


def as_named(tracks: QuerySet[Track], *more: str) -> list[dict[str, Any]]:
    """The tracks as an answer has them."""
    return [dict(row) for row in tracks.values(*more, *TRACK_FIELDS, album_id=F("in_album"))]
