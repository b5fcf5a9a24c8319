"""From a pass's nominees to judged matches."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from search.engine import judge
from search.engine import parameters as p
from search.engine.confirm.alignment import (
    CLEAR_SCORE,
    END_FRAMES,
    FrameSpan,
    align,
    settle_speed,
    sharpen,
)
from search.engine.confirm.score import Candidate, shortlist
from search.engine.judge.chroma_features import chroma_features, with_peaks
from search.engine.judge.features import span_features
from search.engine.nominate import ChromaHit, Nomination, Pass
from search.engine.query import Query
from search.engine.types import Floats, Index, Place

# A pass judges recording after recording, best first, until it has doubted this many.
MOST_DOUBTED = 3
# Shares of the best score, below which another recording or another place in one is not looked at.
RIVAL_SHARE, REPEAT_SHARE = 0.65, 0.85
MOST_REPEATS = 4
DOUBTED_SHARE = 0.9  # a faint place is not judged if it scores less than this of a doubted one
SAME_SCORE_SHARE = 1.02
HOPELESS_HARMONY_LOG_ODDS = -4
SAME_PLACE_FRAMES = 6
FAR_FRAMES = 2
JUDGED_CHROMA_HITS = 2
PEAKS_AGREE_LOG_ODDS = -3  # from here on, they place a chroma match better than chroma does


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
    verdict: judge.Verdict = judge.Verdict(0.0, 0.0)  # what `log_odds` is made of
    is_reviewed: bool = False  # the recording's audio had a part in the verdict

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
    query: Query,
    index: Index,
    how: Pass,
    deadline: float,
    weakest: float,
    earlier: Sequence[Match] = (),
    on_nominees: Callable[[list[Candidate]], None] | None = None,
) -> tuple[list[Match], bool]:
    """At most one match for each recording, sure or not, and whether a budget ran out.

    Peaks that score below `weakest` as nominated are not worth aligning and judging. Neither are
    those that add nothing to the matches of `earlier` passes. `on_nominees` is told them all.
    """
    nomination = how.nominate(query, index, deadline)
    candidates = shortlist(query, index, nomination.places)
    if on_nominees:
        on_nominees(candidates)
    matches = [
        *judged(query, index, candidates, weakest, earlier),
        *_judged_by_chroma(query, index, nomination),
    ]
    return matches, nomination.cut_short


def judged(
    query: Query,
    index: Index,
    candidates: list[Candidate],
    weakest: float,
    earlier: Sequence[Match] = (),
) -> Iterator[Match]:
    """The best place of each recording among `candidates`, which come best first."""
    doubted, known = 0, list(earlier)
    for repeats in _by_recording(candidates, weakest):
        best = max((align(query, each) for each in repeats), key=lambda each: each.score)
        if match := weigh(query, index, best) if _is_worth_judging(query, best, known) else None:
            known.append(match)
            yield match
        doubted += not match or match.confidence < judge.POSSIBLE
        if doubted == MOST_DOUBTED:
            return


def _is_worth_judging(query: Query, aligned: Candidate, known: list[Match]) -> bool:
    """Judging is most of what an unknown clip costs, and each pass puts chance forward anew."""
    doubted = [match for match in known if match.confidence < judge.POSSIBLE]
    chance = max((match.score for match in doubted), default=0)
    if aligned.score < min(DOUBTED_SHARE * chance, CLEAR_SCORE):
        return False
    return not any(
        match.recording == aligned.place.recording
        and abs(match.place(query).middle - aligned.place.middle) < FAR_FRAMES
        and aligned.score < SAME_SCORE_SHARE * match.score
        for match in doubted
    )


def weigh(query: Query, index: Index, candidate: Candidate) -> Match | None:
    """Judge an aligned candidate, and again where the query's own peaks put it if that is far."""
    place = sharpen(query, candidate)
    match = _weigh_spans(query, index, candidate, place)
    is_far = abs(place.middle - candidate.place.middle) > FAR_FRAMES
    if match and is_far and match.verdict.not_chance > 0 and match.confidence < judge.CERTAIN:
        again = _weigh_spans(query, index, candidate._replace(place=place, spans=None), place)
        return again if again and again.log_odds > match.log_odds else match
    return match


def _weigh_spans(query: Query, index: Index, candidate: Candidate, place: Place) -> Match | None:
    """On all of its overlap with the query, and on its best part. It is reported at `place`."""
    by_span = span_features(query, candidate)
    if not by_span:
        return None
    verdicts = [judge.judge_peaks(features, index.seconds()) for features in by_span.values()]
    verdict = max(verdicts, key=lambda each: each.log_odds)
    whole, heard = next(iter(by_span)), list(by_span)[-1]
    match = _match(query, place, heard, verdict, candidate.score, "landmark")
    is_partial = max(heard.first - whole.first, whole.last - heard.last) > END_FRAMES
    return match._replace(is_partial=is_partial)


def _by_recording(candidates: list[Candidate], weakest: float) -> list[list[Candidate]]:
    """Music repeats itself, so a recording's near-equal places are all kept."""
    repeats: dict[int, list[Candidate]] = {}
    for candidate in candidates:
        if candidate.score < max(RIVAL_SHARE * candidates[0].score, weakest):
            break
        same = repeats.setdefault(candidate.place.recording, [])
        is_new = all(abs(candidate.place.middle - c.place.middle) > SAME_PLACE_FRAMES for c in same)
        if not same or (is_new and candidate.score >= REPEAT_SHARE * same[0].score):
            same.append(candidate)
    return [same[:MOST_REPEATS] for same in repeats.values()]


def _judged_by_chroma(query: Query, index: Index, nomination: Nomination) -> Iterator[Match]:
    for chroma_hit in nomination.chroma_hits[:JUDGED_CHROMA_HITS]:
        runner_up = next(
            (other for other in nomination.chroma_hits if other is not chroma_hit), None
        )
        features = chroma_features(chroma_hit, runner_up)
        # What a large library takes from its odds, the peaks may give back.
        library_s = min(index.seconds(), judge.USUAL_LIBRARY_S)
        if judge.chroma_log_odds(with_peaks(features, None), library_s) > HOPELESS_HARMONY_LOG_ODDS:
            yield _weigh_chroma_hit(query, index, chroma_hit, features, nomination)


def _weigh_chroma_hit(
    query: Query, index: Index, chroma_hit: ChromaHit, features: Floats, nomination: Nomination
) -> Match:
    (candidate,) = shortlist(query, index, [chroma_hit.place], 1)
    by_peaks = weigh(query, index, align(query, settle_speed(query, candidate)))
    peaks_say = by_peaks.log_odds if by_peaks and not nomination.harmony_alone else None
    log_odds = judge.chroma_log_odds(with_peaks(features, peaks_say), index.seconds())
    log_odds -= judge.penalty_for_tries(nomination.speeds)
    # Chroma's odds already count relatives among the strangers.
    verdict = judge.Verdict(not_chance=log_odds, not_a_relative=math.inf)
    if not by_peaks or by_peaks.log_odds <= PEAKS_AGREE_LOG_ODDS:
        return _match(query, chroma_hit.place, FrameSpan(0, query.frames), verdict, 0, "chroma")
    if peaks_say is not None and peaks_say > log_odds:
        verdict = by_peaks.verdict
    return by_peaks._replace(log_odds=verdict.log_odds, verdict=verdict, method="chroma")


def _match(
    query: Query, place: Place, span: FrameSpan, verdict: judge.Verdict, score: float, method: str
) -> Match:
    recording, middle, tempo, pitch = place
    offset_s = middle * p.FRAME_S - query.time_s(query.middle) * tempo
    start_s = max(query.time_s(span.first), -offset_s / tempo)
    end_s = query.time_s(span.last)
    placed = (recording, offset_s, tempo, pitch, start_s, end_s)
    return Match(*placed, verdict.log_odds, score, method, verdict=verdict)
