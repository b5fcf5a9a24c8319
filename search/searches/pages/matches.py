"""An answer's matches with their tracks, and in words."""

from dataclasses import dataclass
from typing import Any

from library import access
from library.models import Track, User
from search.wording import sound_track_in_words, speed_in_words

LEVEL_WORDS = {"certain": "Certain match", "likely": "Likely match", "possible": "Possible match"}
LATE_START_S = 2.0


@dataclass(frozen=True)
class ShownMatch:
    track: Track
    found: dict[str, Any]
    is_related: bool = False  # it is heard, but perhaps in another version

    @property
    def clip_start_s(self) -> float:
        """Zero, unless the clip begins with something else."""
        start_s = float(self.found["query_start"])
        return start_s if start_s > LATE_START_S else 0

    @property
    def position_s(self) -> float:
        """The place in the track that goes with `clip_start_s`."""
        return float(
            self.found["track_start"] if self.clip_start_s else max(self.found["offset"], 0)
        )

    @property
    def chapter(self) -> dict[str, Any] | None:
        """Unless it would only repeat the track's name."""
        chapter = self.found.get("chapter")
        if not chapter or (len(self.track.chapters) == 1 and chapter["title"] == self.track.title):
            return None
        return dict(chapter, position_s=max(self.position_s - chapter["start"], 0))

    @property
    def sound_track(self) -> str:
        return sound_track_in_words(self.found.get("sound_track"))

    @property
    def plays_another_sound_track(self) -> bool:
        return self.found.get("sound_track") not in [None, *self.track.sound_tracks[:1]]

    @property
    def confidence(self) -> str:
        return "Perhaps another version" if self.is_related else LEVEL_WORDS[self.found["level"]]

    @property
    def speed(self) -> str:
        return speed_in_words(self.found["tempo"], self.found["pitch"])


def shown(user: User, answer: dict[str, Any], key: str = "matches") -> list[ShownMatch]:
    return shown_for_each(user, [answer], key)[0]


def shown_for_each(
    user: User, answers: list[dict[str, Any]], key: str = "matches"
) -> list[list[ShownMatch]]:
    """In one query. It takes what `visible_answers` gives. `key` may be "related"."""
    lists = [answer.get(key, []) for answer in answers]
    named = {match["track"]["id"]: match["track"] for found in lists for match in found}
    tracks = access.visible_tracks(user).in_bulk(named)
    for pk, names in named.items():
        if names.get("deleted"):  # A stand-in, which has no id and so no page.
            tracks[pk] = Track(title=names["title"], artist=names["artist"], has_audio=False)
    return [
        [
            ShownMatch(tracks[pk], match, key == "related")
            for match in found
            if (pk := match["track"]["id"]) in tracks
        ]
        for found in lists
    ]


def run_across_tracks(matches: list[ShownMatch]) -> bool:
    """Whether the matches cover different parts of the clip, and are not copies of one part."""
    if len(matches) < 2:
        return False
    spans = [(match.found["query_start"], match.found["query_end"]) for match in matches]
    shared_s = min(end for _, end in spans) - max(start for start, _ in spans)
    return bool(shared_s < min(end - start for start, end in spans) / 2)
