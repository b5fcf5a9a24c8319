"""What an answer says of a recording: its track, and the part of the file that matched."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from library.media.chapters import Chapter
from library.media.sound_tracks import SoundTrack
from search.engine.matches import Match

# A match's keys that answers stored by earlier releases lack.
LATER_KEYS: dict[str, Any] = dict.fromkeys(["chapter", "sound_track", "track_duration"])
LATER_KEYS |= {"chapters": [], "copies": []}
# A long match is named for where it begins, but not for the last moments of the song before.
DECIDING_S = 10
# A match that reaches no further than this into a chapter only touches it.
TOUCH_S = 1.0
# Of two sound tracks that fit alike, the one that a player starts with is named.
MAIN_ADVANTAGE = 1.05


class MatchedTrack(NamedTuple):
    track: dict[str, Any]
    chapters: Sequence[Chapter] = ()
    sound_tracks: Sequence[SoundTrack] = ()
    place: int = 0  # among those
    duration_s: float | None = None

    @property
    def sound_track(self) -> SoundTrack | None:
        return self.sound_tracks[self.place] if self.sound_tracks else None

    def chapter_of(self, match: Match) -> dict[str, Any] | None:
        at_s = match.track_s(match.start_s + min(match.duration_s / 2, DECIDING_S))
        begun = [chapter for chapter in self.chapters if chapter["start"] <= at_s]
        if not begun:
            return None
        return {**begun[-1], "offset": round(match.offset_s - begun[-1]["start"], 3)}

    def chapters_of(self, match: Match) -> list[Chapter]:
        """Those that it runs across."""
        start_s, end_s = match.track_s(match.start_s), match.track_s(match.end_s)
        touch_s = min(TOUCH_S, (end_s - start_s) / 2)
        begun = [each for each in self.chapters if each["start"] <= start_s + touch_s]
        later = [each for each in self.chapters[len(begun) :] if each["start"] < end_s - touch_s]
        return begun[-1:] + later


def one_sound_track_each(
    matches: list[Match], names: dict[int, MatchedTrack], at_each_place: bool = False
) -> list[Match]:
    """A film's languages share its music. What is heard once is named once, by the best fit."""

    def is_rival(match: Match, other: Match) -> bool:
        is_elsewhere = at_each_place and abs(match.offset_s - other.offset_s) > match.duration_s / 2
        is_together = match.shared_s(other) > match.duration_s / 2
        return other.recording != match.recording and is_together and not is_elsewhere

    def evidence(match: Match) -> float:
        advantage = 1 if names[match.recording].place else MAIN_ADVANTAGE
        return advantage * match.score * match.duration_s**0.5

    kept: dict[int, list[Match]] = {}
    for match in sorted(matches, key=evidence, reverse=True):
        better = kept.setdefault(names[match.recording].track["id"], [])
        if not any(is_rival(match, other) for other in better):
            better.append(match)
    return [match for match in matches if match in kept[names[match.recording].track["id"]]]
