"""What an answer says of a recording: its track, and the part of the file that matched."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from library.media.chapters import Chapter
from library.media.sound_tracks import SoundTrack
from search.engine.matches import Match

# A match's keys that answers stored by earlier releases lack.
PARTS = ("chapter", "sound_track")
# A long match is named for where it begins, but not for the last moments of the song before.
DECIDING_S = 10
# Of two sound tracks that fit alike, the one that a player starts with is named.
MAIN_ADVANTAGE = 1.05


class MatchedTrack(NamedTuple):
    track: dict[str, Any]
    chapters: Sequence[Chapter] = ()
    sound_tracks: Sequence[SoundTrack] = ()
    place: int = 0  # among those

    @property
    def sound_track(self) -> SoundTrack | None:
        return self.sound_tracks[self.place] if self.sound_tracks else None

    def chapter_of(self, match: Match) -> dict[str, Any] | None:
        at_s = match.track_s(match.start_s + min(match.duration_s / 2, DECIDING_S))
        begun = [chapter for chapter in self.chapters if chapter["start"] <= at_s]
        if not begun:
            return None
        return {**begun[-1], "offset": round(match.offset_s - begun[-1]["start"], 3)}


def one_sound_track_each(matches: list[Match], names: dict[int, MatchedTrack]) -> list[Match]:
    """A film's languages share its music. What is heard once is named once, by the best fit."""

    def evidence(match: Match) -> float:
        advantage = 1 if names[match.recording].place else MAIN_ADVANTAGE
        return advantage * match.score * match.duration_s**0.5

    kept: dict[int, list[Match]] = {}
    for match in sorted(matches, key=evidence, reverse=True):
        better = kept.setdefault(names[match.recording].track["id"], [])
        others = (other for other in better if other.recording != match.recording)
        if not any(match.shared_s(other) > match.duration_s / 2 for other in others):
            better.append(match)
    return [match for match in matches if match in kept[names[match.recording].track["id"]]]
