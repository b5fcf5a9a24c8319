"""Following one recording through a long query, window by window, to find where it is heard."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from search.engine import parameters as p
from search.engine.confirm.alignment import CLEAR_SCORE, align, best_run, lateness_frames
from search.engine.confirm.judge import SURE_LOG_ODDS, look_alike_log_odds
from search.engine.confirm.score import Candidate, is_inside, project, sample, shortlist, weights
from search.engine.fingerprint.peaks import frames_of
from search.engine.matches import Match, weigh
from search.engine.occurrences.windows import HOP_S, Windows
from search.engine.query import Query
from search.engine.types import Index, Place

HEARD_SCORE = 5.0
# A follower outlasts this many windows of talk or silence.
MOST_MISSES = 4
SETTLED_CREDIT = 25  # past this, its windows are no longer judged
SAME_PLACE_S = 0.25
CONFIRMED_EVIDENCE = 1.5
SNAP_TO_START_S = 0.7
STEP = np.dtype(
    [("query_s", "f8"), ("track_s", "f8"), ("column", "f4"), ("evidence", "f4"), ("weight", "f4")]
)


class Occurrence(NamedTuple):
    match: Match
    cells: NDArray[np.int64]  # where in the query's spectrogram its peaks were confirmed


class Follower:
    def __init__(self, match: Match) -> None:
        self.first_match = self.latest = match
        self.found_until_s = match.end_s
        self.log_odds = match.log_odds
        self.misses = 0
        self.score = 0.0  # in the last window followed
        self._credit = 0.0  # how far the odds of its clear windows exceed a look-alike's
        self._steps: dict[int, NDArray[np.void]] = {}
        self._heard: list[Match] = []

    @property
    def is_sure(self) -> bool:
        return self.log_odds >= SURE_LOG_ODDS and not self.is_look_alike

    @property
    def is_look_alike(self) -> bool:
        """Clearly heard, yet mostly doubted: another piece on the same loops or stems."""
        return self._credit < 0

    def leads_to(self, window: Query, place: Place) -> bool:
        own = self.latest.place(window)
        apart_s = abs(place.middle - own.middle) * p.FRAME_S
        return place.recording == own.recording and apart_s <= SAME_PLACE_S

    def absorb(self, match: Match) -> bool:
        """Take up a match if it lies on this follower."""
        middle_s = (match.start_s + match.end_s) / 2
        apart_s = abs(match.track_s(middle_s) - self.latest.track_s(middle_s))
        drift_s = 0.01 * abs(middle_s - self.latest.end_s)
        if match.recording != self.latest.recording or apart_s > SAME_PLACE_S + drift_s:
            return False
        if match.duration_s > 2 * HOP_S:  # longer than a window, and so surer
            self.latest, self.misses = match, 0
            self.log_odds += max(match.log_odds, 0)
        self.log_odds = max(self.log_odds, match.log_odds)
        self.found_until_s = max(self.found_until_s, match.end_s)
        return True

    def trace_back(self, windows: Windows, index: Index) -> None:
        """Follow the follower from the present window to where it begins."""
        present, *earlier = reversed(windows.numbers)
        self.follow(present, windows.get(present), index)
        state = self.latest, self.misses, self.score
        for number in earlier:
            window = windows.get(number)
            if window.end_s > self.first_match.start_s + HOP_S:
                self.misses = 0
            self.follow(number, window, index)
            if self.misses >= MOST_MISSES or self.latest.track_s(window.start_s) < 0:
                break
        self.latest, self.misses, self.score = state

    def follow(self, number: int, window: Query, index: Index) -> None:
        (expected,) = shortlist(window, index, [self.latest.place(window)], 1)
        aligned = align(window, expected)
        self.score = aligned.score
        if aligned.score < HEARD_SCORE:
            self.misses += 1
            self._record(number, window, expected, 0)
            return
        self.misses = 0
        lateness = lateness_frames(window, aligned)
        self._record(number, window, aligned, lateness)
        self._steer(window, aligned, lateness)
        if self._credit < SETTLED_CREDIT and (match := weigh(window, index, aligned)):
            self._take_verdict(window, match)

    def covers(self, window: Query, number: int) -> bool:
        """Whether the recording is heard from one end of the window to the other."""
        steps = self._steps[number]
        thirds = ((steps["query_s"] - window.start_s) * 3 / window.duration_s).astype(int)
        sums = np.bincount(thirds.clip(0, 2), steps["evidence"] * steps["weight"], 3)
        return self.is_sure and not self.misses and sums.min() > max(sums.max() / 3, 8)

    def occurrence(self) -> Occurrence:
        steps = self._heard_steps()
        match = self.first_match._replace(log_odds=self.log_odds)
        evidence = steps["evidence"] * steps["weight"]
        score = float(evidence.sum() / np.sqrt((steps["weight"] ** 2).sum() + 1))
        confirmed = steps[steps["evidence"] > CONFIRMED_EVIDENCE]
        cells = (confirmed["query_s"] * 4).astype(int) * p.BINS + confirmed["column"].astype(int)
        if score < HEARD_SCORE or not self._heard:  # known by its chroma alone
            return Occurrence(match._replace(end_s=self.found_until_s), cells)
        start_s, end_s = steps["query_s"][[0, -1]].tolist()
        track_start_s, track_end_s = steps["track_s"][[0, -1]].tolist()
        tempo, pitch = np.median([(m.tempo, m.pitch) for m in self._heard], axis=0).tolist()
        # Over a long stretch, the ends tell the tempo better than any window does.
        if abs(track_end_s - track_start_s - (end_s - start_s) * tempo) > 0.1:
            tempo = (track_end_s - track_start_s) / (end_s - start_s)
        offset_s = track_start_s - start_s * tempo
        if track_start_s < SNAP_TO_START_S:
            start_s = max(-offset_s / tempo, 0)
        found = (offset_s, tempo, pitch, start_s, end_s, self.log_odds, score)
        return Occurrence(Match(match.recording, *found, match.method), cells)

    def _take_verdict(self, window: Query, match: Match) -> None:
        """Noise errs afresh in each window, so odds add up. A look-alike wins a few windows too."""
        if abs(window.end_s - self.first_match.end_s) > HOP_S and self.log_odds < SURE_LOG_ODDS:
            self.log_odds += max(match.log_odds, 0)
        else:
            self.log_odds = max(self.log_odds, match.log_odds)
        # The judge also doubts a recording that begins or ends within the window.
        if match.score >= CLEAR_SCORE and (match.is_partial or match.duration_s > HOP_S):
            self._credit += match.log_odds - look_alike_log_odds(match.score)

    def _steer(self, window: Query, aligned: Candidate, lateness: float) -> None:
        _, middle, tempo, pitch = aligned.place
        offset_s = (middle + lateness) * p.FRAME_S - window.time_s(window.middle) * tempo
        self.latest = self.latest._replace(
            offset_s=offset_s, tempo=tempo, pitch=pitch, end_s=window.end_s
        )
        self._heard.append(self.latest)

    def _record(self, number: int, window: Query, candidate: Candidate, lateness: float) -> None:
        frames, columns = project(window, candidate.peaks, candidate.place)
        inside = is_inside(window, frames, columns)
        frames, columns, peaks = frames[inside], columns[inside], candidate.peaks[inside]
        steps = self._steps[number] = np.empty(len(peaks), STEP)
        steps["query_s"] = window.start_s + (frames.astype(float) - lateness) * p.FRAME_S
        steps["track_s"] = frames_of(peaks) * p.FRAME_S
        steps["column"] = columns
        steps["evidence"] = sample(window.evidence, frames, columns)
        steps["weight"] = weights(peaks)

    def _heard_steps(self) -> NDArray[np.void]:
        """Each window's own peaks end to end, cut to the run in which they are confirmed."""
        parts = []
        for number, steps in sorted(self._steps.items()):
            start_s = number * HOP_S if number - 1 in self._steps else 0
            end_s = (number + 1) * HOP_S if number + 1 in self._steps else np.inf
            parts.append(steps[(steps["query_s"] >= start_s) & (steps["query_s"] < end_s)])
        steps = np.concatenate(parts)
        heard = steps[slice(*best_run(steps["weight"] * (steps["evidence"] - 0.2)))]
        if not len(heard):
            return heard
        least = np.clip(np.average(heard["evidence"], weights=heard["weight"]) / 3, 0.12, 0.7)
        return steps[slice(*best_run(steps["weight"] * (steps["evidence"] - least)))]
