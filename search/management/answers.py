"""Answers as the commands print them."""

import json
from typing import Any

from library.errors import Refusal
from library.text import clean
from search.answers import listings
from search.wording import sound_track_in_words, speed_in_words

REASONS = {
    "too_short": "the clip is too short",
    "too_plain": "the sound is too plain to tell from others like it",
    "silent": "the clip is silent",
    "not_whole": "it shares sound with a track, but is no copy of all of one",
}
CUT_SHORT = "the search's budget ran out or a shard was away, so something may have been missed"
INCOMPLETE = "no answer: part of the library could not be searched"


def refused(query: str, refusal: Refusal) -> dict[str, Any]:
    return {"query": query, "error": refusal.as_json()}


def printed(answer: dict[str, Any], as_json: bool, every_occurrence: bool) -> str:
    if as_json:
        return json.dumps(answer)
    if error := answer.get("error"):
        lines = [f"{error['message']} [{error['code']}]"]
    elif matches := answer["matches"]:
        rows = listings.rows(answer) if every_occurrence else matches
        lines = [match_line(match, every_occurrence or len(matches) > 1) for match in rows]
    elif answer["reason"] == "incomplete":
        lines = [INCOMPLETE]
    else:
        lines = [": ".join(filter(None, ["no match", REASONS.get(answer["reason"])]))]
    lines += reservations(answer, every_occurrence)
    return "\n".join(clean(f"{answer['query']}: {line}") for line in lines)


def reservations(answer: dict[str, Any], with_spans: bool) -> list[str]:
    """What the matches alone do not say."""
    related = (
        match_line(m, with_spans, "perhaps another version") for m in answer.get("related", [])
    )
    lines = [f"related: {line}" for line in related]
    return [*lines, CUT_SHORT] if answer.get("cut_short") else lines


def match_line(match: dict[str, Any], with_span: bool, verdict: str = "") -> str:
    track = match["track"]
    name = " - ".join(filter(None, [track["artist"], track["title"]]))
    speed = speed_in_words(match["tempo"], match["pitch"])
    sound_track = sound_track_in_words(match.get("sound_track"))
    notes = ", ".join(filter(None, [verdict or match["level"], speed, sound_track]))
    ending = f"({notes}){_on_album(track)}{_copies(match)}"
    if not with_span and match["query_start"] < 1:
        start_s = max(match["offset"], 0)
        return f"{name} at {clock(start_s)}{_chapter(match, start_s)} {ending}"
    span = f"{clock(match['query_start'])} to {clock(match['query_end'])}"
    start_s = match["track_start"]
    return f"{span} is {name} from {clock(start_s)}{_chapter(match, start_s)} {ending}"


def _on_album(track: dict[str, Any]) -> str:
    numbers = {word: track.get(f"{word}_number") for word in ("disc", "track")}
    place = "".join(f", {word} {number}" for word, number in numbers.items() if number is not None)
    return f" on {track['album']}{place}" if track.get("album") else ""


def _copies(match: dict[str, Any]) -> str:
    names = ", ".join(each["track"]["filename"] for each in match.get("copies", []))
    return names and f", held as {match['track']['filename']} and as {names}"


def _chapter(match: dict[str, Any], start_s: float) -> str:
    if not (chapter := match.get("chapter")):
        return ""
    name = " - ".join(filter(None, [chapter["artist"], chapter["title"]]))
    into = clock(max(start_s - chapter["start"], 0))
    return f", {into} into part {chapter['number']}{name and f', {name}'}"


def clock(seconds: float) -> str:
    minutes, tenths = divmod(round(seconds * 10), 600)
    hours, minutes = divmod(minutes, 60)
    return f"{f'{hours}:{minutes:02}' if hours else minutes}:{tenths / 10:04.1f}"
