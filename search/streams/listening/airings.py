"""The engine names all that fits, in as many parts as it took. An airing must count once."""

from collections.abc import Mapping
from typing import NamedTuple

from search.engine.judge import CERTAIN, LIKELY
from search.engine.matches import Match
from search.engine.occurrences.versions import COMPILATION_RATIO
from search.engine.search import TWIN_SHARE

NEAR_S = 1.5
COPY_SHARE = 0.85  # of the score and of the span: so alike, nothing tells which was played
SAME_SPEED = 0.02
# What is not heard of an airing may last this long: under talk, and in an outage.
LONGEST_BREAK_S, LONGEST_OUTAGE_S = 8, 60
# After an outage, a server may resume a little earlier or later than the clock says.
MOST_SLIP_S = 20
# A few seconds of a longer track are often only a loop or a sample that it shares.
SHORTEST_EXCERPT_S = 3.0
# After this long, neither talk nor a station's processing leaves a doubt. A remake does.
SETTLED_S = 15


class Source(NamedTuple):
    """What a recording is of."""

    track_id: int
    length_s: float


class Airing(NamedTuple):
    track_id: int
    length_s: float  # the track's
    start: float  # an instant, as `time.time` gives it
    end: float
    track_start_s: float
    track_end_s: float
    tempo: float
    pitch: float
    confidence: float

    @property
    def duration_s(self) -> float:
        return self.end - self.start

    @property
    def track_runs_out(self) -> float:
        return self.end + max(self.length_s - self.track_end_s, 0) / self.tempo

    def shared_s(self, other: "Airing") -> float:
        return max(min(self.end, other.end) - max(self.start, other.start), 0)

    def starting_as(self, earlier: "Airing") -> "Airing":
        return self._replace(start=earlier.start, track_start_s=earlier.track_start_s)

    def goes_on_from(self, earlier: "Airing", *, after_outage: bool = False) -> bool:
        if self.track_id != earlier.track_id:
            return False
        break_s = self.start - earlier.end
        slip_s = abs(self.track_start_s - earlier.track_end_s - break_s * earlier.tempo)
        if slip_s <= min(MOST_SLIP_S if after_outage else NEAR_S, self.length_s / 2):
            return True
        # Otherwise it was edited, or one part was placed at a passage that the track repeats.
        if after_outage:
            is_still_due = self.start < earlier.track_runs_out - NEAR_S
            return is_still_due and break_s <= LONGEST_OUTAGE_S and self.track_start_s > NEAR_S
        is_played_again = self.track_start_s <= earlier.track_start_s + NEAR_S
        had_run_out = earlier.track_runs_out - earlier.end < NEAR_S
        return break_s <= LONGEST_BREAK_S and not is_played_again and not had_run_out


def airings(matches: list[Match], sources: Mapping[int, Source], origin: float) -> list[Airing]:
    """In order. `origin` is the instant at which the matches' clock began."""
    found: list[Airing] = []
    for match in sorted(_without_copies(matches, sources), key=lambda match: match.start_s):
        part = _on_the_clock(match, sources[match.recording], origin)
        for number, earlier in reversed(list(enumerate(found))):
            if part.goes_on_from(earlier):
                later = max(earlier, part, key=lambda each: each.end)
                confidence = max(earlier.confidence, part.confidence)
                found[number] = later.starting_as(earlier)._replace(confidence=confidence)
                break
        else:
            found.append(part)
    found = [one for one in found if one.duration_s >= min(SHORTEST_EXCERPT_S, one.length_s / 2)]
    return [one for one in found if _is_whole(one) or one.confidence >= _asked_of_part(one, found)]


def _is_whole(airing: Airing) -> bool:
    return airing.track_end_s - airing.track_start_s >= COPY_SHARE * airing.length_s


def _asked_of_part(part: Airing, found: list[Airing]) -> float:
    """A doubtful part of a track is often a remake or a shared loop, above all beside another."""
    certain = (other for other in found if other.confidence >= CERTAIN)
    is_covered = any(part.shared_s(other) > COPY_SHARE * part.duration_s for other in certain)
    return CERTAIN if is_covered or part.duration_s > SETTLED_S else LIKELY


def _without_copies(matches: list[Match], sources: Mapping[int, Source]) -> list[Match]:
    """Of the tracks that fit one stretch, the best. Of copies, always the same one."""
    groups: list[list[Match]] = []
    for match in sorted(matches, key=lambda match: -match.score):
        if match.recording in sources:
            group = next((group for group in groups if _is_twin(match, group[0])), None)
            if group is None:
                groups.append([match])
            elif _is_copy(match, group[0]):
                group.append(match)
    return [_credited(group, sources) for group in groups]


def _is_twin(match: Match, best: Match) -> bool:
    """What really sounds over another track, such as a jingle, scores far less than it."""
    return match.shared_s(best) > match.duration_s / 2 and match.score >= TWIN_SHARE * best.score


def _is_copy(match: Match, best: Match) -> bool:
    is_as_long = match.shared_s(best) >= COPY_SHARE * best.duration_s
    return is_as_long and match.score >= COPY_SHARE * best.score


def _credited(copies: list[Match], sources: Mapping[int, Source]) -> Match:
    """The one that was added first, but a song rather than a whole album that holds it, and one
    that is played at its own speed rather than a faster version."""
    least_change = min(map(_change, copies))
    shortest_s = min(sources[match.recording].length_s for match in copies)

    def rank(match: Match) -> tuple[bool, bool, int]:
        track_id, length_s = sources[match.recording]
        is_altered = _change(match) > least_change + SAME_SPEED
        return is_altered, length_s > COMPILATION_RATIO * shortest_s, track_id

    return min(copies, key=rank)


def _change(match: Match) -> float:
    return max(abs(match.tempo - 1), abs(match.pitch - 1))


def _on_the_clock(match: Match, source: Source, origin: float) -> Airing:
    in_track_s = (max(match.track_s(match.start_s), 0), match.track_s(match.end_s))
    span = (origin + match.start_s, origin + match.end_s)
    return Airing(*source, *span, *in_track_s, match.tempo, match.pitch, match.confidence)
