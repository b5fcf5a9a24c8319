"""An answer's matches, for a spreadsheet and for Audacity."""

import csv
import io
from typing import Any

MATCH_COLUMNS = (
    "track_start",
    "track_end",
    "confidence",
    "level",
    "tempo",
    "pitch",
    "method",
)
DETAIL_COLUMNS = (
    *("album", "album_artist", "disc_number", "track_number", "date"),
    *("genre", "composer", "publisher", "isrc", "reference"),
)
CHAPTER_COLUMNS = ("number", "title", "artist", "start")
FORMULA_SIGNS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")  # and their full-width forms


def as_csv(answer: dict[str, Any]) -> str:
    """One row a match. It starts with a byte order mark, without which Excel misreads UTF-8."""
    text = io.StringIO()
    # Quoted text stays one cell even where the spreadsheet also splits on semicolons.
    rows = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    rows.writerow(
        [
            *("query_start", "query_end", "track_id", "title", "artist", "filename"),
            *MATCH_COLUMNS,
            *DETAIL_COLUMNS,
            *(f"chapter_{column}" for column in CHAPTER_COLUMNS),
            "sound_track",
        ]
    )
    for match in answer.get("matches", []):
        track = match["track"]
        rows.writerow(
            [
                match["query_start"],
                match["query_end"],
                track["id"],
                *(_not_a_formula(track[name]) for name in ("title", "artist", "filename")),
                *(match[column] for column in MATCH_COLUMNS),
                # An answer that an earlier release stored has none of these.
                *(cell(track.get(column)) for column in DETAIL_COLUMNS),
                *(cell((match.get("chapter") or {}).get(column)) for column in CHAPTER_COLUMNS),
                (match.get("sound_track") or {}).get("number"),
            ]
        )
    return "\N{BYTE ORDER MARK}" + text.getvalue()


def as_audacity_labels(answer: dict[str, Any]) -> str:
    lines = []
    for match in answer.get("matches", []):
        track = match["track"]
        name = _one_line(" - ".join(filter(None, [track["artist"], track["title"]])))
        if title := (match.get("chapter") or {}).get("title"):
            name += f": {_one_line(title)}"
        lines.append(f"{match['query_start']:.6f}\t{match['query_end']:.6f}\t{name}\n")
    return "".join(lines)


def _one_line(text: str) -> str:
    return " ".join(text.split())


def cell(value: str | int | None) -> str | int | None:
    return _not_a_formula(value) if isinstance(value, str) else value


def _not_a_formula(text: str) -> str:
    text = _one_line(text)
    return f"'{text}" if text.startswith(FORMULA_SIGNS) else text
