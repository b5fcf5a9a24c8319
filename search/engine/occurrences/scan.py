"""Following the index's recordings through a query of any length."""

import tempfile
from collections import Counter
from collections.abc import Iterable, Sequence

from search.engine.clips import SHORTEST_S, Outcome, audible, why_nothing
from search.engine.judge import POSSIBLE, SURE_LOG_ODDS, Verdict, penalty_for_tries
from search.engine.matches import Match
from search.engine.occurrences.copies import also_holds
from search.engine.occurrences.discovery import FOR_FILES, FOR_STREAMS, look, look_past
from search.engine.occurrences.echoes import without_echoes
from search.engine.occurrences.following import MOST_MISSES, Follower
from search.engine.occurrences.joining import join
from search.engine.occurrences.spool import Spool
from search.engine.occurrences.steps import Occurrence
from search.engine.occurrences.tracks import Tracks
from search.engine.occurrences.versions import without_other_versions
from search.engine.occurrences.windows import HOP_S, Windows
from search.engine.parameters import SAMPLE_RATE
from search.engine.passes import SPARSE, Pass
from search.engine.query import Query
from search.engine.search import Result
from search.engine.types import Floats, Index

HELD_WINDOWS = 120
PREPARED_WINDOWS = 6  # keep their spectrograms: few followers are traced back further
LONGEST_REMEMBERED_S = 480  # of a recording that is still heard, once `forget` is called
FILLS_WINDOW_S = 1.4 * HOP_S


class Scan:
    """A query that is heard block by block. It may never end, and the index may change meanwhile.

    Without `with_edits`, as for a stream, it costs far less. An occurrence then goes on across
    breaks and small edits, only the track that fits best is named, and no relative is followed.
    Faint sound is searched for less hard.
    """

    most_places = 8  # followed at once in one recording

    def __init__(self, windows: Windows, *, with_edits: bool = True) -> None:
        self.duration_s = self.sound_s = 0.0
        self.cut_short = False
        self._windows, self._with_edits = windows, with_edits
        self._followers: list[Follower] = []
        self.found: list[Occurrence] = []  # those that have ended
        self._unexplained = 0  # windows in a row

    def hear(self, block: Floats, index: Index, passes: Sequence[Pass]) -> None:
        for number, window in self._windows.add(block):
            self._search(number, window, index, passes)

    def finish(self, index: Index, passes: Sequence[Pass]) -> None:
        self._search(*self._windows.last(), index, passes)
        self.found += _occurrences(self._followers)
        self._followers = []

    def matches(self, index: Index, tries: float) -> list[Match]:
        """In order, with those that are still heard. `tries` is how many windows were searched."""
        found = [each for each in self._judged(tries) if each.match.confidence >= POSSIBLE]
        return self._listed(found, index)

    def related(self, index: Index, tries: float, matches: list[Match]) -> list[Match]:
        """What is surely heard but may be another version, unless one of `matches` explains it."""
        doubted = [
            each
            for each in self._judged(tries)
            if each.match.confidence < POSSIBLE
            and each.match.verdict.not_chance >= SURE_LOG_ODDS
            and not self._is_explained(each.match, matches)
        ]
        return self._listed(doubted, index)

    def forget(self, before_s: float) -> None:
        self.found = [each for each in self.found if each.match.end_s >= before_s]
        for follower in self._followers:
            follower.forget(self.duration_s - LONGEST_REMEMBERED_S)

    def followed(self) -> set[int]:
        """The recordings that are surely heard now."""
        return {follower.latest.recording for follower in self._followers if follower.is_sure}

    def _listed(self, found: list[Occurrence], index: Index) -> list[Match]:
        tracks = Tracks(index)

        def stays(one: Occurrence, better: Occurrence) -> bool:
            return self._with_edits and also_holds(tracks, one, better)

        found = without_other_versions(join(found, index), tracks.length_s, stays)
        return sorted(without_echoes(found, stays), key=lambda match: (match.start_s, -match.score))

    def _is_explained(self, match: Match, matches: list[Match]) -> bool:
        return sum(map(match.shared_s, matches)) > match.duration_s / 2

    def _search(self, number: int, window: Query, index: Index, passes: Sequence[Pass]) -> None:
        self.duration_s = window.end_s
        for follower in self._followers:
            follower.follow(number, window, index, self._rivals())
        is_explained = any(follower.is_sure and not follower.misses for follower in self._followers)
        self._unexplained = 0 if is_explained else self._unexplained + 1
        if (sound_s := len(audible(window.samples)) / SAMPLE_RATE) >= SHORTEST_S:
            matches, over_budget = self._look(number, window, index, passes)
            self.cut_short |= over_budget
            self._followers += self._new_followers(matches, index)
        self.sound_s += sound_s
        self._followers, ended = _going_on(self._followers, self.most_places)
        self.found += _occurrences(ended)

    def _look(self, number: int, window: Query, index: Index, passes: Sequence[Pass]) -> Result:
        followers = self._followers
        if SPARSE in passes and any(follower.covers(window, number) for follower in followers):
            return look_past(window, index, followers)
        effort = FOR_FILES if self._with_edits else FOR_STREAMS
        return look(self._windows, window, index, passes, followers, self._unexplained, effort)

    def _rivals(self) -> list[Follower]:
        """The followers that another place in their recording must beat."""
        return self._followers

    def _new_followers(self, matches: list[Match], index: Index) -> list[Follower]:
        new = []
        for match in (each for each in matches if is_promising(each, self._with_edits)):
            if any(follower.absorb(match) for follower in self._followers):
                continue
            same = [f.score for f in self._rivals() if f.latest.recording == match.recording]
            if not (match.duration_s > FILLS_WINDOW_S and match.score < max(same, default=0)):
                new.append(Follower(match, self._with_edits))
                new[-1].trace_back(self._windows, index, self._rivals())
        return new

    def _judged(self, tries: float) -> list[Occurrence]:
        """A day has 20,000 windows that could give a false positive, so the threshold is higher."""
        judged = []
        for occurrence in self.found + _occurrences(self._followers):
            not_chance, not_a_relative = occurrence.match.verdict
            verdict = Verdict(not_chance - penalty_for_tries(tries), not_a_relative)
            match = occurrence.match._replace(log_odds=verdict.log_odds, verdict=verdict)
            judged.append(occurrence._replace(match=match))
        return judged


def windows_for_a_file() -> Windows:
    return Windows(HELD_WINDOWS, PREPARED_WINDOWS)


def scan_through(
    scan: Scan, blocks: Iterable[Floats], index: Index, passes: Sequence[Pass]
) -> Outcome:
    with tempfile.TemporaryFile() as file:
        spool = Spool(file)
        for block in blocks:
            scan.hear(block, index, passes)
            spool.put(scan.found)
            scan.found = []
        scan.found = spool.occurrences()
    scan.finish(index, passes)
    tries = scan.duration_s / HOP_S
    matches = scan.matches(index, tries)
    reason = None if matches else why_nothing(scan.duration_s, scan.sound_s)
    outcome = Outcome(matches, reason, scan.cut_short)
    outcome.related = scan.related(index, tries, matches)
    return outcome


def is_promising(match: Match, with_related: bool = True) -> bool:
    """What is surely heard is followed: its other windows will decide what it is."""
    is_heard = match.verdict.not_chance >= SURE_LOG_ODDS and (with_related or match.log_odds > 0)
    return is_heard or match.confidence >= POSSIBLE


def _occurrences(followers: list[Follower]) -> list[Occurrence]:
    return [each for follower in followers for each in follower.occurrences()]


def _going_on(followers: list[Follower], most_places: int) -> tuple[list[Follower], list[Follower]]:
    """The followers to go on with, and those that have ended."""
    going_on, ended = [], []
    places = Counter[int]()
    for follower in sorted(followers, key=lambda follower: -follower.score):
        recording = follower.latest.recording
        if follower.misses <= MOST_MISSES and places[recording] < most_places:
            places[recording] += 1
            going_on.append(follower)
        else:
            ended.append(follower)
    return going_on, ended
