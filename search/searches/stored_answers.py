"""A stored answer, brought up to date with its tracks and with its owner's rights."""

from collections.abc import Iterable
from typing import Any

from library import access
from library.models import Track, User
from search.answers import TRACK_FIELDS
from search.answers.matched_track import LATER_KEYS
from search.identify import as_named
from search.models import Search

LISTS = ("matches", "related")  # the keys of an answer that name tracks


def visible_answer(search: Search) -> dict[str, Any]:
    """The answer as its owner may see it today; empty while there is none."""
    return visible_answers(search.user, [search])[0]


def visible_answers(user: User, searches: Iterable[Search]) -> list[dict[str, Any]]:
    """The answers with their tracks' present names, and without tracks that `user` may not see.

    A timeline is a record of what was heard, so it keeps deleted tracks, as they were named then.
    """
    searches = list(searches)
    answers = [search.answer or {} for search in searches]
    found = (match for answer in answers for key in LISTS for match in answer.get(key, []))
    ids = {each["track"]["id"] for match in found for each in _with_copies(match)}
    rows = access.visible_tracks(user).filter(pk__in=ids)
    tracks = {track["id"]: track for track in as_named(rows)}
    unseen = Track.objects.filter(pk__in=ids - tracks.keys())
    deleted = ids - tracks.keys() - set(unseen.values_list("pk", flat=True))

    def renamed(match: dict[str, Any], search: Search) -> list[dict[str, Any]]:
        """If its track is gone, a copy takes its place."""
        left = [
            LATER_KEYS | each | {"track": tracks[each["track"]["id"]]}
            for each in _with_copies(match)
            if each["track"]["id"] in tracks
        ]
        is_timeline = search.every_occurrence and not search.everywhere
        if not left and is_timeline and match["track"]["id"] in deleted:
            left = [LATER_KEYS | match | {"track": _as_deleted(match["track"])}]
        return [first | {"copies": left[1:]} for first in left[:1]]

    def visible(search: Search, answer: dict[str, Any]) -> dict[str, Any]:
        lists = {
            key: [each for match in answer.get(key, []) for each in renamed(match, search)]
            for key in LISTS
        }
        is_removed = answer.get("matches") and not lists["matches"]
        return answer | lists | ({"reason": "removed"} if is_removed else {})

    return [visible(search, search.answer) if search.answer else {} for search in searches]


def _as_deleted(stored: dict[str, Any]) -> dict[str, Any]:
    blank = {name: getattr(Track(), name) for name in TRACK_FIELDS}  # Older answers have fewer.
    return blank | stored | {"album_id": None, "has_audio": False, "deleted": True}


def _with_copies(match: dict[str, Any]) -> list[dict[str, Any]]:
    return [match, *match.get("copies", [])]
