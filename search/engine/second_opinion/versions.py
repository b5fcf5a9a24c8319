"""Which of several mixes or edits a clip is, where their peaks all fit it."""

import time

import numpy as np

from search.engine.matches import Match
from search.engine.query import Query
from search.engine.second_opinion.correlation import correlate
from search.engine.second_opinion.excerpts import LONGEST_WAIT_S, excerpts_of
from search.engine.second_opinion.features import Comparison, band_gains, compare
from search.engine.types import Floats, Index

MOST_COMPARED = 5
# Peaks that score this nearly alike are those of copies, whose audio need not be read.
COPY_SCORE_SHARE = 0.985
# A track's own cell is loud, and this much louder than the other track's, in natural logarithms.
OWN_LEVEL = 1.0
COPY_CELL_SHARE = 0.03  # of the strong cells: another encoding has fewer of its own
HEARD_SHARE = 0.4  # an own cell votes for its track if it agrees this much of the usual
CELL_VARIANCE = 1.5  # of an agreement, allowing for neighbours that move together
LEAST_DEVIATIONS = 3.0


def without_other_versions(
    query: Query, index: Index, matches: list[Match], deadline: float
) -> list[Match]:
    """A match is dropped if the clip follows another track where the two differ."""
    rivals = [m for m in matches if m.shared_s(matches[0]) > matches[0].duration_s / 2]
    rivals.sort(key=lambda match: -match.score)
    rivals = rivals[:1] + [m for m in rivals[1:] if m.score < COPY_SCORE_SHARE * rivals[0].score]
    if len(rivals) < 2:
        return matches
    compared, deadline = {}, min(deadline, time.monotonic() + LONGEST_WAIT_S)
    for match in rivals[:MOST_COMPARED]:
        shared = match._replace(start_s=rivals[0].start_s, end_s=rivals[0].end_s)
        excerpts = excerpts_of(query, index, shared, deadline)
        if excerpts and excerpts.keeps_phase:
            compared[match.recording] = compare(excerpts, correlate(excerpts, match.pitch != 1))
    beaten = {
        recording
        for recording, one in compared.items()
        if any(_leads(other, one) for other in compared.values())
    }
    return [match for match in matches if match.recording not in beaten] or matches


def _leads(one: Comparison, other: Comparison) -> bool:
    ours, theirs = _votes(one, other), _votes(other, one)
    cells = len(ours) + len(theirs)
    if cells <= COPY_CELL_SHARE * np.count_nonzero(one.track.is_strong):
        return False
    return bool(ours.sum() - theirs.sum() > LEAST_DEVIATIONS * np.sqrt(CELL_VARIANCE * cells))


def _votes(one: Comparison, other: Comparison) -> Floats:
    """Each cell that only this track has: for it if the clip agrees, and against it if not."""
    is_shared = one.track.is_strong & other.track.is_strong
    if not is_shared.any():
        return np.zeros(0, np.float32)
    surplus = one.track.level - other.track.level
    surplus -= band_gains(surplus, is_shared)  # A remaster may have another tone.
    is_loud = one.track.level > np.quantile(one.track.level[is_shared], 0.25)
    is_own = one.track.is_strong & is_loud & (surplus > OWN_LEVEL)
    return one.agreement[is_own] - HEARD_SHARE * one.agreement[is_shared].mean()
