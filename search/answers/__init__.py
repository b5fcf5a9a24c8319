"""From a file and any index to an answer. `search.identify` gives it the library's index."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations
from typing import Any

from search.answers import stereo
from search.answers.audio import Audio
from search.answers.matched_track import MatchedTrack, one_sound_track_each
from search.answers.scope import Scope
from search.engine import passes
from search.engine.clips import Outcome
from search.engine.judge import level_name
from search.engine.matches import Match
from search.engine.occurrences import find_everywhere, find_whole
from search.engine.occurrences.copies import with_copies
from search.engine.occurrences.versions import COMPILATION_RATIO
from search.engine.shards import is_incomplete
from search.engine.types import Index

METHODS = tuple(passes.BY_METHOD)
TRACK_FIELDS = (
    *("id", "title", "artist", "filename", "album", "album_artist", "disc_number", "track_number"),
    *("date", "genre", "composer", "publisher", "isrc", "reference", "missing", "has_audio"),
)
COPIES_SHARE = 0.7
FINDERS: dict[Scope, Callable[[Audio, Index, list[passes.Pass]], Outcome]] = {
    Scope.CLIP: stereo.find_clip,
    Scope.ALL: stereo.find_all,
    Scope.EVERYWHERE: partial(stereo.find_all, find=find_everywhere),
    Scope.WHOLE: partial(stereo.find_all, find=find_whole),
}

Answer = dict[str, Any]
# Recordings to what an answer says of them. One that has gone meanwhile is left out.
Naming = Callable[[list[int]], dict[int, MatchedTrack]]


def answer_from(
    audio: Audio, reader: Index, naming: Naming, allowed: list[passes.Pass], scope: Scope
) -> Answer:
    outcome = FINDERS[scope](audio, reader, allowed)
    heard = [match.recording for match in (*outcome.matches, *outcome.related)]
    tracks = naming(heard) if heard else {}
    found, related = (_named(each, tracks, scope) for each in (outcome.matches, outcome.related))
    if scope == Scope.ALL:
        matches = [_occurrence(copies, tracks) for copies in with_copies(found, reader)]
    else:
        matches = [_as_json(match, tracks[match.recording]) for match in found]
    # A list may have a track as a match at one place, and as related at another.
    is_list = scope in (Scope.ALL, Scope.EVERYWHERE)
    matched = set() if is_list else {tracks[match.recording].track["id"] for match in found}
    others = (_as_json(match, tracks[match.recording]) for match in related)
    reason = "incomplete" if is_incomplete(reader) else outcome.reason or "unknown"
    return {
        "duration": round(audio.duration_s(), 3),
        "matches": matches if is_list else _playable_first(matches),
        "related": [match for match in others if match["track"]["id"] not in matched],
        "reason": None if matches else reason,
        "cut_short": outcome.cut_short or is_incomplete(reader),
    }


def _named(found: Sequence[Match], tracks: dict[int, MatchedTrack], scope: Scope) -> list[Match]:
    known = [match for match in found if match.recording in tracks]
    return one_sound_track_each(known, tracks, at_each_place=scope == Scope.EVERYWHERE)


def _occurrence(copies: list[Match], tracks: dict[int, MatchedTrack]) -> dict[str, Any]:
    """Always under the same copy: one with a file, a song before an album image, then the first."""
    shortest_s = min(tracks[match.recording].duration_s or 0 for match in copies)

    def rank(match: Match) -> tuple[bool, bool, int]:
        named = tracks[match.recording]
        is_compilation = (named.duration_s or 0) > COMPILATION_RATIO * shortest_s
        return not _has_file(named.track), is_compilation, named.track["id"]

    first, *others = (_as_json(each, tracks[each.recording]) for each in sorted(copies, key=rank))
    return first | {"copies": others}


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
        "track_duration": named.duration_s and round(named.duration_s, 3),
        "chapter": named.chapter_of(match),
        "chapters": named.chapters_of(match),
        "sound_track": named.sound_track,
        "copies": [],
    }
