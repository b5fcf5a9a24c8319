"""From a pass's nominees to judged matches."""

from typing import NamedTuple

from search.engine import parameters as p
from search.engine.confirm import judge
from search.engine.confirm.alignment import Span, align, lateness_frames, settle_speed, spans
from search.engine.confirm.features import chroma_features, peak_features
from search.engine.confirm.score import Candidate, shortlist
from search.engine.nominate import Harmony, Nomination, Pass
from search.engine.query import Query
from search.engine.types import Index, Place

SHORTLIST = 8
JUDGED_RECORDINGS = 3
# Shares of the best score, below which another recording or another place in one is not looked at.
RIVAL_SHARE, REPEAT_SHARE = 0.65, 0.85
MOST_REPEATS = 4
SHORTEST_PART_S = 1.5
PEAKS_DISAGREE_PENALTY = 1.0  # in log odds, for a chroma match that no peaks bear out
# For judging part of a query: one picked as the best, or one that the recording's own ends set.
PICKED_PART_PENALTY, OWN_ENDS_PENALTY = 5.0, 2.0


class Match(NamedTuple):
    """Times in the query are on its file's clock."""

    recording: int
    offset_s: float  # the recording's time at the file's first instant
    tempo: float
    pitch: float
    start_s: float
    end_s: float
    log_odds: float
    score: float
    method: str
    is_partial: bool = False  # the recording goes on where it is no longer heard

    @property
    def confidence(self) -> float:
        return judge.confidence(self.log_odds)

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    def track_s(self, query_s: float) -> float:
        return self.offset_s + query_s * self.tempo

    def place(self, query: Query) -> Place:
        middle = self.track_s(query.time_s(query.middle)) / p.FRAME_S
        return Place(self.recording, middle, self.tempo, self.pitch)

    def shared_s(self, other: "Match") -> float:
        """For how long the two are heard together."""
        return max(min(self.end_s, other.end_s) - max(self.start_s, other.start_s), 0)


def run_pass(
    query: Query, index: Index, how: Pass, deadline: float, weakest: float
) -> tuple[list[Match], bool]:
    """At most one match for each recording, sure or not, and whether a budget ran out.

    Peaks that score below `weakest` as nominated are not worth aligning and judging.
    """
    nomination = how.nominate(query, index, deadline)
    candidates = best_of_each(query, shortlist(query, index, nomination.places, SHORTLIST), weakest)
    matches = [weigh(query, index, candidate) for candidate in candidates]
    matches += _by_harmony(query, index, nomination, weakest)
    return [match for match in matches if match], nomination.cut_short


def weigh(query: Query, index: Index, candidate: Candidate) -> Match | None:
    """Judge an aligned candidate on all of its overlap with the query, and on its best part."""
    judged = [
        (judge.peak_log_odds(features), span)
        for span in dict.fromkeys(spans(query, candidate))
        if (features := peak_features(query, candidate, span))
    ]
    if not judged:
        return None
    log_odds = max(odds for odds, _ in judged) + judge.score_bonus(candidate.score)
    log_odds -= judge.size_penalty(index.seconds())
    middle = candidate.place.middle + lateness_frames(query, candidate)
    place = candidate.place._replace(middle=middle)
    match = _match(query, place, judged[-1][1], log_odds, candidate.score, "landmark")
    match = match._replace(is_partial=len(judged) > 1)
    is_short = SHORTEST_PART_S < match.duration_s < 0.9 * query.duration_s
    if is_short and -1 < log_odds < judge.SURE_LOG_ODDS:
        match = match._replace(log_odds=max(log_odds, _odds_as_a_clip(query, index, match)))
    return match


def _odds_as_a_clip(query: Query, index: Index, match: Match) -> float:
    """The judge distrusts a match that fills only part of a query, as a jingle must."""
    part = query.part(match.start_s, match.end_s)
    (candidate,) = shortlist(part, index, [match.place(part)], 1)
    features = peak_features(part, align(part, candidate), Span(0, part.frames))
    if not features:
        return match.log_odds
    penalty = PICKED_PART_PENALTY if match.is_partial else OWN_ENDS_PENALTY
    return judge.peak_log_odds(features) - judge.size_penalty(index.seconds()) - penalty


def best_of_each(query: Query, candidates: list[Candidate], weakest: float) -> list[Candidate]:
    """Aligned. Music repeats itself, so a recording's near-equal places are all tried."""
    repeats: dict[int, list[Candidate]] = {}
    for candidate in candidates:
        if candidate.score >= max(RIVAL_SHARE * candidates[0].score, weakest):
            same = repeats.setdefault(candidate.place.recording, [])
            is_new = all(abs(candidate.place.middle - c.place.middle) > 6 for c in same)
            if not same or (is_new and candidate.score >= REPEAT_SHARE * same[0].score):
                same.append(candidate)
    return [
        max((align(query, each) for each in same[:MOST_REPEATS]), key=lambda c: c.score)
        for same in list(repeats.values())[:JUDGED_RECORDINGS]
    ]


def _by_harmony(query: Query, index: Index, nomination: Nomination, weakest: float) -> list[Match]:
    harmonies = nomination.harmonies[:2]
    matches = [_weigh_chroma(query, index, each, nomination, weakest) for each in harmonies]
    if nomination.harmony_alone and len(harmonies) > 1:
        lead = harmonies[1].differing_share - harmonies[0].differing_share
        bonus = judge.lead_bonus(lead, query.duration_s)
        matches[0] = matches[0]._replace(log_odds=matches[0].log_odds + bonus)
    return matches


def _weigh_chroma(
    query: Query, index: Index, nominee: Harmony, how: Nomination, weakest: float
) -> Match:
    features = chroma_features(nominee.clip, nominee.stored, nominee.place.tempo)
    log_odds = judge.chroma_log_odds(features) - judge.size_penalty(index.seconds())
    log_odds -= judge.penalty_for_tries(how.speeds)
    (candidate,) = shortlist(query, index, [nominee.place], 1)
    candidate = settle_speed(query, candidate)
    by_peaks = candidate.score >= weakest and weigh(query, index, align(query, candidate))
    # Where the peaks agree, they place the clip more finely.
    if by_peaks and by_peaks.log_odds > -3:
        log_odds = log_odds if how.harmony_alone else max(log_odds, by_peaks.log_odds)
        return by_peaks._replace(log_odds=log_odds, method="chroma")
    log_odds -= 0 if how.harmony_alone else PEAKS_DISAGREE_PENALTY
    return _match(query, nominee.place, Span(0, query.frames), log_odds, 0, "chroma")


def _match(
    query: Query, place: Place, span: Span, log_odds: float, score: float, method: str
) -> Match:
    recording, middle, tempo, pitch = place
    offset_s = middle * p.FRAME_S - query.time_s(query.middle) * tempo
    start_s = max(query.time_s(span.first), -offset_s / tempo)
    end_s = query.time_s(span.last)
    return Match(recording, offset_s, tempo, pitch, start_s, end_s, log_odds, score, method)
