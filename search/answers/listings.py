"""An answer as rows: for the writers in `search.formats`, and for the lists that people read."""

from itertools import pairwise
from pathlib import PurePath
from typing import Any

from search.formats import Entry, Listing
from search.formats.listing import Cell

Found = dict[str, Any]  # a match, as an answer has it

MATCH_COLUMNS = ("track_start", "track_end", "confidence", "level", "tempo", "pitch", "method")
DETAIL_COLUMNS = (
    *("album", "album_artist", "disc_number", "track_number", "date"),
    *("genre", "composer", "publisher", "isrc", "reference"),
)
CHAPTER_COLUMNS = ("number", "title", "artist", "start")
# Scripts may go by position, so a new column comes last.
COLUMNS = (
    *("query_start", "query_end", "track_id", "title", "artist", "filename"),
    *MATCH_COLUMNS,
    *DETAIL_COLUMNS,
    *(f"chapter_{column}" for column in CHAPTER_COLUMNS),
    *("sound_track", "duration", "query", "copies", "track_deleted"),
)


def rows(answer: dict[str, Any]) -> list[Found]:
    """The matches, with each that runs across chapters cut into one for each of them."""
    return [part for match in answer.get("matches", []) for part in by_chapter(match)]


def by_chapter(match: Found) -> list[Found]:
    chapters = match.get("chapters") or []  # An answer that an earlier release stored has none.
    if len(chapters) < 2:
        return [match]
    cuts_s = [chapter["start"] for chapter in chapters[1:]]
    in_track = [match["track_start"], *cuts_s, match["track_end"]]
    cuts_s = [round((cut_s - match["offset"]) / match["tempo"], 3) for cut_s in cuts_s]
    in_query = [match["query_start"], *cuts_s, match["query_end"]]
    return [
        match
        | dict(zip(("query_start", "query_end"), here, strict=True))
        | dict(zip(("track_start", "track_end"), there, strict=True))
        | {"chapter": chapter | {"offset": round(match["offset"] - chapter["start"], 3)}}
        | {"chapters": [chapter]}
        for chapter, here, there in zip(
            chapters, pairwise(in_query), pairwise(in_track), strict=True
        )
    ]


def of_query(answer: dict[str, Any]) -> Listing:
    """The tracks that are heard in the file, on its clock."""
    query = answer["query"]
    entries = [
        Entry(
            *(row["query_start"], row["query_end"], *_names(row)),
            source=row["track"]["filename"],
            source_start_s=row["track_start"],
            tempo=row["tempo"],
            cells=_cells(row, query),
        )
        for row in rows(answer)
    ]
    return Listing(query, answer["duration"], entries, COLUMNS)


def of_tracks(answers: list[dict[str, Any]]) -> list[Listing]:
    """The places where the clips occur, on the clock of each track that has one."""
    places: dict[int, list[tuple[str, Found]]] = {}
    for answer in answers:
        for row in rows(answer):
            places.setdefault(row["track"]["id"], []).append((answer["query"], row))
    return [_of_track(found) for found in places.values()] or [Listing("", 0, [], COLUMNS)]


def _of_track(found: list[tuple[str, Found]]) -> Listing:
    entries = [
        Entry(
            *(row["track_start"], row["track_end"], PurePath(query).stem),
            source=PurePath(query).name,
            source_start_s=row["query_start"],
            tempo=1 / row["tempo"],
            cells=_cells(row, query),
        )
        for query, row in found
    ]
    _, first = found[0]
    return Listing(first["track"]["filename"], first["track_duration"], entries, COLUMNS)


def _names(row: Found) -> tuple[str, str]:
    """Title and artist. A cue sheet's song has both, and a book's chapter only a title."""
    track, chapter = row["track"], row.get("chapter")
    if not chapter or chapter["title"] == track["title"]:
        return track["title"], track["artist"]
    if chapter["title"] and chapter["artist"]:
        return chapter["title"], chapter["artist"]
    part = chapter["title"] or f"part {chapter['number']}"
    return f"{track['title']}: {part}", track["artist"]


def _cells(row: Found, query: str) -> dict[str, Cell]:
    track, chapter = row["track"], row.get("chapter") or {}
    return {
        **{name: row[name] for name in ("query_start", "query_end", *MATCH_COLUMNS)},
        **{name: track.get(name) for name in ("title", "artist", "filename", *DETAIL_COLUMNS)},
        **{f"chapter_{name}": chapter.get(name) for name in CHAPTER_COLUMNS},
        "track_id": track["id"],
        "sound_track": (row.get("sound_track") or {}).get("number"),
        "duration": round(row["query_end"] - row["query_start"], 3),
        "query": query,
        "copies": "; ".join(copy["track"]["filename"] for copy in row.get("copies", [])),
        "track_deleted": int(track.get("deleted", False)),
    }
