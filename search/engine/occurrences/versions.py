"""Which edit, mix or overdub played, when several tracks fit one stretch of the query.

The peaks that two tracks share cannot tell them apart. Each peak that only one of them has is a
vote: for its track if it is heard, and against it if it is not. Copies have few such peaks.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from search.engine.arrays import ranges
from search.engine.confirm.alignment import best_run
from search.engine.occurrences.echoes import is_echo
from search.engine.occurrences.steps import Occurrence, StaysListed, Steps, between, mean_evidence
from search.engine.occurrences.tracks import END_S, is_loud

STRONG_RANKS = 16
# Another encoding may move a peak along a held note.
SAME_PEAK_S, SAME_PEAK_COLUMNS = 0.2, 1.0
# What copies differ by, in votes for each strong peak. A clear vote is 1.
COPY_ALLOWANCE = 0.12
FEWEST_VOTES = 8
LEAST_DEVIATIONS = 3.0  # of the votes, were they cast by noise
# A track this many times as long as another is no longer an edit of it, but a compilation.
COMPILATION_RATIO = 2.5

Lengths = Callable[[int], float]


def without_other_versions(
    found: list[Occurrence], length_of: Lengths, stays: StaysListed
) -> list[Occurrence]:
    def loses(one: Occurrence, rival: Occurrence) -> bool:
        return (
            _are_rivals(one, rival)
            and not stays(one, rival)
            and _leads(rival, one, length_of)
            and not _leads(one, rival, length_of)
        )

    return [one for one in found if not any(loses(one, rival) for rival in found)]


def _are_rivals(one: Occurrence, other: Occurrence) -> bool:
    """Whether most of `one` is the same sound as `other`, in another track."""
    return (
        one.match.recording != other.match.recording
        and one.match.shared_s(other.match) > one.match.duration_s / 2
        and min(len(one.heard), len(other.heard)) > FEWEST_VOTES
        and is_echo(one.heard, other.heard)
    )


def _leads(one: Occurrence, other: Occurrence, length_of: Lengths) -> bool:
    """Whether, for some stretch, the query is clearly `one` and not `other`."""
    span_s = _telling_span(one, other, length_of)
    usual = mean_evidence(one.heard[one.heard["rank"] < STRONG_RANKS])
    ours, theirs = (between(_strong(each), *span_s) for each in (one, other))
    steps = np.concatenate([ours, theirs])
    sides = np.concatenate([1.0 * _is_own(ours, other.laid), -1.0 * _is_own(theirs, one.laid)])
    order = steps["query_s"].argsort()
    votes = (sides * (2 * steps["evidence"] / usual - 1))[order]
    run = slice(*best_run(votes - COPY_ALLOWANCE))
    deviation = 2 / usual * np.sqrt(np.count_nonzero(votes[run]))
    is_enough = (votes[run] - COPY_ALLOWANCE).sum() >= FEWEST_VOTES
    return bool(is_enough and votes[run].sum() >= LEAST_DEVIATIONS * deviation)


def _telling_span(one: Occurrence, other: Occurrence, length_of: Lengths) -> tuple[float, float]:
    """Where `one` is heard. If it is heard to its very end, what `other` has beyond tells too."""
    match, own_s = one.match, length_of(one.match.recording)
    start_s, end_s = match.start_s, match.end_s
    if length_of(other.match.recording) < COMPILATION_RATIO * own_s:
        start_s = -np.inf if match.track_s(start_s) < END_S else start_s
        end_s = np.inf if match.track_s(end_s) > own_s - END_S else end_s
    return start_s, end_s


def _strong(occurrence: Occurrence) -> Steps:
    laid = occurrence.laid
    return laid[(laid["rank"] < STRONG_RANKS) & is_loud(laid["track_s"], laid["level"])]


def _is_own(steps: Steps, others: Steps) -> NDArray[np.bool_]:
    """For each step, whether `others` has none like it."""
    others, times_s = others[others["query_s"].argsort()], steps["query_s"]
    near = others["query_s"].searchsorted([times_s - SAME_PEAK_S, times_s + SAME_PEAK_S])
    own, other = ranges(*near)
    is_same = np.abs(steps["column"][own] - others["column"][other]) <= SAME_PEAK_COLUMNS
    return np.bincount(own[is_same], minlength=len(steps)) == 0
