"""Every place in every recording where the query, or a part of it, occurs.

A timeline follows the best place in each recording, and drops what another recording explains
better. Here every place that the judge accepts is followed and listed.
"""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from search.engine import passes as by
from search.engine.clips import BUDGET_S, Outcome
from search.engine.confirm.alignment import align
from search.engine.confirm.score import Candidate, shortlist
from search.engine.matches import Match, weigh
from search.engine.nominate.by_pairs import PairVotes
from search.engine.nominate.by_sketch import SketchScan
from search.engine.nominate.by_triples import TripleVotes
from search.engine.occurrences.following import HEARD_SCORE, Follower
from search.engine.occurrences.scan import Scan, is_promising, scan_through, windows_for_a_file
from search.engine.occurrences.steps import Occurrence
from search.engine.query import Query
from search.engine.search import Result
from search.engine.types import Floats, Index

MOST_PLACES = 5000  # for one window; beyond that the answer is cut short
# While more than this share of the nominees are heard, a pass is asked for more of them.
FULL_SHARE, MORE_NOMINEES = 0.25, 4
MOST_DOUBTED = 12  # places in a row, best first
SAME_PLACE_FRAMES = 4
SHIFTED_SHARE = 0.25
SNAP_S = 0.25

Wide = PairVotes | TripleVotes | SketchScan
WIDE_PASSES: tuple[Wide, ...] = (by.DENSE, by.WARPED, by.SKETCH)


def find_everywhere(blocks: Iterable[Floats], index: Index, passes: Sequence[by.Pass]) -> Outcome:
    """By recording, and in each in order of time."""
    return scan_through(_EveryPlace(windows_for_a_file()), blocks, index, passes)


class _EveryPlace(Scan):
    most_places = MOST_PLACES

    def _listed(self, found: list[Occurrence], index: Index) -> list[Match]:
        kept = (_to_the_ends(match, self.duration_s) for match in _without_shifted(found))
        return sorted(kept, key=lambda match: (match.recording, match.track_s(match.start_s)))

    def _is_explained(self, match: Match, matches: list[Match]) -> bool:
        return _is_shifted(match, matches)

    def _rivals(self) -> list[Follower]:
        return []

    def _look(self, number: int, window: Query, index: Index, passes: Sequence[by.Pass]) -> Result:
        matches, cut_short = super()._look(number, window, index, passes)
        for how in WIDE_PASSES:
            if how in passes:
                candidates, is_incomplete = _all_nominees(how, window, index)
                matches += _judged(window, index, candidates, self._followers, matches)
                cut_short |= is_incomplete
        return Result(matches, cut_short)


def _all_nominees(how: Wide, window: Query, index: Index) -> tuple[list[Candidate], bool]:
    """Those that seem to be heard, best first, and whether there may be more."""
    while True:
        nomination = how.nominate(window, index, time.monotonic() + BUDGET_S)
        heard = [c for c in shortlist(window, index, nomination.places) if c.score >= HEARD_SCORE]
        is_full = len(heard) > FULL_SHARE * how.nominees
        if not is_full or how.nominees >= MOST_PLACES:
            return heard, nomination.cut_short or len(heard) >= how.nominees
        how = replace(how, nominees=min(MORE_NOMINEES * how.nominees, MOST_PLACES))


def _judged(
    window: Query,
    index: Index,
    candidates: list[Candidate],
    followers: list[Follower],
    known: list[Match],
) -> list[Match]:
    taken: dict[int, list[float]] = {}
    for each in [*filter(is_promising, known), *(follower.latest for follower in followers)]:
        taken.setdefault(each.recording, []).append(each.place(window).middle)
    found, doubted = [], 0
    for candidate in candidates:
        recording, middle, *_ = candidate.place
        if any(abs(middle - at) < SAME_PLACE_FRAMES for at in taken.setdefault(recording, [])):
            continue
        taken[recording].append(middle)
        if (match := weigh(window, index, align(window, candidate))) and is_promising(match):
            found.append(match)
            doubted = 0
        elif (doubted := doubted + 1) == MOST_DOUBTED:
            break
    return found


def _to_the_ends(match: Match, duration_s: float) -> Match:
    """The outermost peaks lie a little inside the clip, and an editor wants all of it."""
    first_s = max(-match.offset_s / match.tempo, 0)
    return match._replace(
        start_s=first_s if match.start_s - first_s < SNAP_S else match.start_s,
        end_s=duration_s if duration_s - match.end_s < SNAP_S else match.end_s,
    )


def _without_shifted(found: list[Occurrence]) -> Iterator[Match]:
    """Music also fits itself a bar later. That is no new place, in the query or in the track."""
    kept: dict[int, list[Match]] = {}
    for match in sorted((each.match for each in found), key=lambda match: -match.score):
        better = kept.setdefault(match.recording, [])
        if not _is_shifted(match, better):
            better.append(match)
            yield match


def _is_shifted(match: Match, better: list[Match]) -> bool:
    def shared_s(other: Match) -> float:
        start_s = max(each.track_s(each.start_s) for each in (match, other))
        end_s = min(each.track_s(each.end_s) for each in (match, other))
        return max(min(match.shared_s(other), (end_s - start_s) / match.tempo), 0)

    same = (other for other in better if other.recording == match.recording)
    return sum(map(shared_s, same)) > SHIFTED_SHARE * match.duration_s
