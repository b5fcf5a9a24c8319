"""One occurrence of a recording that the library holds more than once."""

from collections.abc import Sequence
from functools import cache

from search.engine import parameters as p
from search.engine.matches import Match
from search.engine.occurrences.tracks import all_peaks, shared_share
from search.engine.types import Index, StoredPeaks

SAME_STRETCH_SHARE = 0.7
# Of the shorter track. Two episodes with one intro share less, and each is listed.
COPY_SHARE = 0.8


def with_copies(matches: Sequence[Match], index: Index) -> list[list[Match]]:
    """The matches of a timeline, in order. Those that name copies of one recording are a group."""

    @cache
    def peaks_of(recording: int) -> StoredPeaks:
        return all_peaks(index, recording)

    @cache
    def are_copies(one: int, other: int, shift_ticks: int) -> bool:
        return shared_share(peaks_of(one), peaks_of(other), shift_ticks) >= COPY_SHARE

    def is_copy(match: Match, first: Match) -> bool:
        shared_s, longer_s = match.shared_s(first), max(match.duration_s, first.duration_s)
        if match.recording == first.recording or shared_s < SAME_STRETCH_SHARE * longer_s:
            return False
        middle_s = (match.start_s + match.end_s) / 2
        as_heard = round((first.track_s(middle_s) - match.track_s(middle_s)) / p.TICK_S)
        # In a loop, the two may have been placed at different repeats. Most copies begin together.
        shifts = (as_heard, 0)
        return any(are_copies(match.recording, first.recording, shift) for shift in shifts)

    groups: list[list[Match]] = []
    for match in matches:
        if group := next((each for each in reversed(groups) if is_copy(match, each[0])), None):
            group.append(match)
        else:
            groups.append([match])
    return groups
