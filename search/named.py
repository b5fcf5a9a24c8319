"""What an answer says of a recording: its track, and the part of the file that matched."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from library.media.chapters import Chapter
from search.engine.matches import Match

# A match's keys that answers stored by earlier releases lack.
PARTS = ("chapter",)
# A long match is named for where it begins, but not for the last moments of the song before.
DECIDING_S = 10


class Named(NamedTuple):
    track: dict[str, Any]
    chapters: Sequence[Chapter] = ()

    def chapter_of(self, match: Match) -> dict[str, Any] | None:
        at_s = match.track_s(match.start_s + min(match.duration_s / 2, DECIDING_S))
        begun = [chapter for chapter in self.chapters if chapter["start"] <= at_s]
        if not begun:
            return None
        return {**begun[-1], "offset": round(match.offset_s - begun[-1]["start"], 3)}
