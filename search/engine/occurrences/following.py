"""Following one recording through a long query, window by window, to find where it is heard."""

import math
import time
from collections.abc import Sequence

import numpy as np

from search.engine import parameters as p
from search.engine.confirm.alignment import CLEAR_SCORE, align, lateness_frames
from search.engine.confirm.score import Candidate, shortlist
from search.engine.judge import LIKELY, POSSIBLE, SURE_LOG_ODDS, Verdict, confidence
from search.engine.matches import Match, weigh
from search.engine.occurrences.breaks import heard_runs, is_clear
from search.engine.occurrences.edits import split_at_edits
from search.engine.occurrences.placing import at_usual_warp, spanning
from search.engine.occurrences.steps import Occurrence, Profiles, Steps, heard_run, lay, score_of
from search.engine.occurrences.windows import HOP_S, Windows
from search.engine.query import Query
from search.engine.second_opinion import review
from search.engine.types import Index, Place

HEARD_SCORE = 5.0
# A follower outlasts this many windows of talk or silence.
MOST_MISSES = 4
SETTLED_CREDIT = 40  # when their log odds add up to this, its windows are no longer judged
FEW_WINDOWS = 4
MOST_REVIEWS, LONGEST_REVIEW_S = 10, 0.5
SAME_PLACE_S = 0.25
BEATEN_SHARE = 0.85  # of the score of another place in the recording
WARP_GAIN = 1.0  # in score


class Follower:
    def __init__(self, match: Match, with_edits: bool) -> None:
        self.first_match = self.latest = match
        self._with_edits = with_edits
        self.found_until_s = match.end_s
        self.not_chance = match.verdict.not_chance
        self.misses = 0
        self._reviews_left = MOST_REVIEWS
        self.score = 0.0  # in the last window followed
        self._not_a_relative: list[float] = []  # the log odds in each window that was clear
        self._if_none_is_clear = match.verdict.not_a_relative
        self._laid: dict[int, tuple[Steps, Profiles]] = {}  # by window
        self._scores: dict[int, float] = {}  # by window
        self._heard: list[Match] = []

    @property
    def verdict(self) -> Verdict:
        """A relative fits alike in every window, so those odds do not add up as chance's do.

        But few relatives go on fitting for long: twice the windows, half as many, down to
        those that share a whole backing.
        """
        clear = self._not_a_relative or [self._if_none_is_clear]
        return Verdict(
            self.not_chance, sum(clear) / len(clear) + math.log(min(len(clear), FEW_WINDOWS))
        )

    @property
    def is_sure(self) -> bool:
        return self.not_chance >= SURE_LOG_ODDS and confidence(self.verdict.log_odds) >= POSSIBLE

    def leads_to(self, window: Query, place: Place) -> bool:
        own = self.latest.place(window)
        apart_s = abs(place.middle - own.middle) * p.FRAME_S
        return place.recording == own.recording and apart_s <= SAME_PLACE_S

    def absorb(self, match: Match) -> bool:
        """Take up a match if it is at the place that is being followed."""
        middle_s = (match.start_s + match.end_s) / 2
        apart_s = abs(match.track_s(middle_s) - self.latest.track_s(middle_s))
        drift_s = 0.01 * abs(middle_s - self.latest.end_s)
        if match.recording != self.latest.recording or apart_s > SAME_PLACE_S + drift_s:
            return False
        if match.duration_s > 2 * HOP_S:  # longer than a window, and so surer
            self.latest, self.misses = match, 0
            self.not_chance += max(match.verdict.not_chance, 0)
        self.not_chance = max(self.not_chance, match.verdict.not_chance)
        self.found_until_s = max(self.found_until_s, match.end_s)
        return True

    def trace_back(self, windows: Windows, index: Index, others: Sequence["Follower"]) -> None:
        """Follow the recording backwards, from the present window to where it begins."""
        present, *earlier = reversed(windows.numbers)
        self.follow(present, windows.get(present), index, others)
        state = self.latest, self.misses, self.score
        for number in earlier:
            window = windows.get(number)
            if window.end_s > self.first_match.start_s + HOP_S:
                self.misses = 0
            self.follow(number, window, index, others)
            if self.misses >= MOST_MISSES or self.latest.track_s(window.start_s) < 0:
                break
        self.latest, self.misses, self.score = state

    def follow(
        self, number: int, window: Query, index: Index, others: Sequence["Follower"]
    ) -> None:
        (expected,) = shortlist(window, index, [self.latest.place(window)], 1)
        aligned = align(window, expected)
        if _is_needlessly_warped(aligned, expected):
            aligned = expected
        self.score = self._scores[number] = aligned.score
        if aligned.score < HEARD_SCORE:
            self.misses += 1
            self._laid[number] = lay(window, expected, 0, self._with_edits)
            return
        self.misses = 0
        lateness = lateness_frames(window, aligned)
        self._laid[number] = lay(window, aligned, lateness, self._with_edits)
        self._steer(window, aligned, lateness)
        # Past an edit, music still half fits. That must not make the rest seem a look-alike.
        is_beaten = any(
            other.latest.recording == self.latest.recording
            and other.is_sure
            and BEATEN_SHARE * other._scores.get(number, 0) > self.score
            for other in others
        )
        is_open = sum(self._not_a_relative) < SETTLED_CREDIT and not is_beaten
        if is_open and (match := weigh(window, index, aligned)):
            self._take_verdict(window, self._reviewed(window, index, match))

    def covers(self, window: Query, number: int) -> bool:
        """Whether the recording is heard from one end of the window to the other."""
        steps, _ = self._laid[number]
        thirds = ((steps["query_s"] - window.start_s) * 3 / window.duration_s).astype(int)
        sums = np.bincount(thirds.clip(0, 2), steps["evidence"] * steps["weight"], 3)
        return self.is_sure and not self.misses and sums.min() > max(sums.max() / 3, 8)

    def forget(self, before_s: float) -> None:
        for number in [each for each in self._laid if (each + 1) * HOP_S < before_s]:
            del self._laid[number], self._scores[number]
        self._heard = [match for match in self._heard if match.end_s >= before_s]

    def occurrences(self) -> list[Occurrence]:
        """One, or one for each stretch between breaks and small edits."""
        laid, profiles = self._end_to_end()
        run = heard_run(laid)
        match = self.first_match._replace(log_odds=self.verdict.log_odds, verdict=self.verdict)
        if score_of(laid[run]) < HEARD_SCORE or not self._heard:  # known by its chroma alone
            return [Occurrence(match._replace(end_s=self.found_until_s), laid[run], laid)]
        match = at_usual_warp(match, self._heard)
        if not self._with_edits:
            return [Occurrence(spanning(match, laid[run]), laid[run], laid)]
        parts: list[tuple[Match, Steps]] = []
        for run in heard_runs(laid):
            # In a short occurrence, an edit falsifies the tempo of most windows.
            edited, tempo = split_at_edits(laid[run], profiles[run], [match.pitch, match.tempo])
            if len(edited) == 1:
                parts.append((match, laid[run]))
            else:
                parts += [(match._replace(tempo=tempo), part[heard_run(part)]) for part in edited]
        # One of several parts was free to choose its offset, so its threshold is higher.
        return [
            Occurrence(spanning(match, steps), steps, laid)
            for match, steps in parts
            if len(parts) == 1 or is_clear(steps)
        ]

    def _reviewed(self, window: Query, index: Index, match: Match) -> Match:
        """The track's audio has its say on the first windows that are surely heard, but doubted."""
        is_doubted = match.verdict.not_chance >= SURE_LOG_ODDS and match.confidence < LIKELY
        if not is_doubted or not self._reviews_left:
            return match
        self._reviews_left -= 1
        return review(window, index, match, time.monotonic() + LONGEST_REVIEW_S)

    def _take_verdict(self, window: Query, match: Match) -> None:
        """Noise is independent between windows, so their log odds against chance add up."""
        if abs(window.end_s - self.first_match.end_s) > HOP_S:
            self.not_chance += max(match.verdict.not_chance, 0)
        else:
            self.not_chance = max(self.not_chance, match.verdict.not_chance)
        # The judge also doubts a recording that begins or ends within the window.
        if match.score >= CLEAR_SCORE and (match.is_partial or match.duration_s > HOP_S):
            self._not_a_relative.append(match.verdict.not_a_relative)
        elif match.is_reviewed:  # A short or faint sound may have no other word in its favour.
            self._if_none_is_clear = max(self._if_none_is_clear, match.verdict.not_a_relative)

    def _steer(self, window: Query, aligned: Candidate, lateness: float) -> None:
        _, middle, tempo, pitch = aligned.place
        offset_s = (middle + lateness) * p.FRAME_S - window.time_s(window.middle) * tempo
        self.latest = self.latest._replace(
            offset_s=offset_s, tempo=tempo, pitch=pitch, end_s=window.end_s, score=aligned.score
        )
        self._heard.append(self.latest)

    def _end_to_end(self) -> tuple[Steps, Profiles]:
        """The windows overlap, so each gives only its own part."""
        parts = []
        for number, (steps, profiles) in sorted(self._laid.items()):
            start_s = number * HOP_S if number - 1 in self._laid else 0
            end_s = (number + 1) * HOP_S if number + 1 in self._laid else np.inf
            is_own = (steps["query_s"] >= start_s) & (steps["query_s"] < end_s)
            parts.append((steps[is_own], profiles[is_own]))
        all_steps, all_profiles = zip(*parts, strict=True)
        return np.concatenate(all_steps), np.concatenate(all_profiles)


def _is_needlessly_warped(aligned: Candidate, expected: Candidate) -> bool:
    """In the window where a recording ends, or is faint, any tempo fits a little better."""
    _, _, tempo, pitch = aligned.place
    return (tempo, pitch) != (1, 1) and aligned.score < expected.score + WARP_GAIN
