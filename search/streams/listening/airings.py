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
    alternatives: frozenset[int] = frozenset()  # other tracks that fit it as well

    @property
    def track_ids(self) -> frozenset[int]:
        return self.alternatives | {self.track_id}

    @property
    def duration_s(self) -> float:
        return self.end - self.start

    @property
    def track_runs_out(self) -> float:
        return self.end + max(self.length_s - self.track_end_s, 0) / self.tempo

    def shared_s(self, other: "Airing") -> float:
        return max(min(self.end, other.end) - max(self.start, other.start), 0)

    def starting_as(self, earlier: "Airing") -> "Airing":
        begun = self._replace(start=earlier.start, track_start_s=earlier.track_start_s)
        return begun._replace(alternatives=self.alternatives & earlier.track_ids)

    def joined(self, other: "Airing") -> "Airing":
        """Two parts of one airing as one. Only what fits both parts is named."""
        first = min(other, self, key=lambda part: part.start)
        last = max(other, self, key=lambda part: part.end)
        fitting = self.track_ids & other.track_ids
        named = last if last.track_id in fitting else first
        # Only the parts that name this track tell the places in it.
        head, tail = (part if part.track_id == named.track_id else named for part in (first, last))
        return named._replace(
            start=first.start,
            end=last.end,
            track_start_s=max(head.track_start_s - (head.start - first.start) * head.tempo, 0),
            track_end_s=tail.track_end_s + (last.end - tail.end) * tail.tempo,
            confidence=max(self.confidence, other.confidence),
            alternatives=fitting - {named.track_id},
        )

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
    parts = (_as_airing(copies, sources, origin) for copies in _grouped(matches, sources))
    for part in sorted(parts, key=lambda part: part.start):
        for number, earlier in reversed(list(enumerate(found))):
            if part.goes_on_from(earlier):
                found[number] = part.joined(earlier)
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


def _grouped(matches: list[Match], sources: Mapping[int, Source]) -> list[list[Match]]:
    """Of the tracks that fit one stretch, the best, with those that fit it as well."""
    groups: list[list[Match]] = []
    for match in sorted(matches, key=lambda match: -match.score):
        if match.recording in sources:
            group = next((group for group in groups if _is_twin(match, group[0])), None)
            if group is None:
                groups.append([match])
            elif _is_copy(match, group[0]):
                group.append(match)
    return groups


def _is_twin(match: Match, best: Match) -> bool:
    """What really sounds over another track, such as a jingle, scores far less than it."""
    return match.shared_s(best) > match.duration_s / 2 and match.score >= TWIN_SHARE * best.score


def _is_copy(match: Match, best: Match) -> bool:
    is_as_long = match.shared_s(best) >= COPY_SHARE * best.duration_s
    return is_as_long and match.score >= COPY_SHARE * best.score


def _as_airing(copies: list[Match], sources: Mapping[int, Source], origin: float) -> Airing:
    """It goes to the track that was added first, but to a song rather than a whole album that
    holds it, and to one that is played at its own speed rather than a faster version."""
    most_change = min(map(_change, copies)) + SAME_SPEED
    fitting = [
        _on_the_clock(match, sources[match.recording], origin)
        for match in copies
        if _change(match) <= most_change
    ]
    longest_s = COMPILATION_RATIO * min(each.length_s for each in fitting)
    credited = min(fitting, key=lambda each: (each.length_s > longest_s, each.track_id))
    if _is_whole(credited):
        fitting = [each for each in fitting if each.length_s <= longest_s]
    others = frozenset(each.track_id for each in fitting) - {credited.track_id}
    return credited._replace(alternatives=others)


def _change(match: Match) -> float:
    return max(abs(match.tempo - 1), abs(match.pitch - 1))


def _on_the_clock(match: Match, source: Source, origin: float) -> Airing:
    in_track_s = (max(match.track_s(match.start_s), 0), match.track_s(match.end_s))
    span = (origin + match.start_s, origin + match.end_s)
    return Airing(*source, *span, *in_track_s, match.tempo, match.pitch, match.confidence)
