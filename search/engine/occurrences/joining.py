"""One playing of a track that took two followers: it is an exact loop, or its tempo changed."""

import numpy as np

from search.engine import parameters as p
from search.engine.arrays import largest, ranges
from search.engine.matches import Match
from search.engine.occurrences.placing import spanning
from search.engine.occurrences.steps import Occurrence, between, score_of
from search.engine.occurrences.tracks import END_S, all_peaks, length_s
from search.engine.occurrences.windows import HOP_S
from search.engine.overlap import SAME_SHARE, STRONG_RANKS, has_twin
from search.engine.types import Index, StoredPeaks

SAME_TEMPO = 0.005
VOTERS = 200
NEAR_FINE_BINS = p.FINE_STEPS_PER_BIN // 8
TRIED_SHIFTS = 8


def join(found: list[Occurrence], index: Index) -> list[Occurrence]:
    joined: list[Occurrence] = []
    for later in sorted(found, key=lambda occurrence: occurrence.match.start_s):
        for number, earlier in enumerate(joined):
            if not _takes_over(earlier.match, later.match):
                continue
            has_one_tempo = abs(earlier.match.tempo - later.match.tempo) < SAME_TEMPO
            if one := _as_loop(earlier, later, index) if has_one_tempo else _bent(earlier, later):
                joined[number] = one
                break
        else:
            joined.append(later)
    return joined


def _takes_over(earlier: Match, later: Match) -> bool:
    return (
        earlier.recording == later.recording
        and later.start_s - HOP_S < earlier.end_s < later.end_s - END_S
    )


def _end_to_end(earlier: Occurrence, later: Occurrence) -> Occurrence:
    first, second = earlier.match, later.match
    heard = np.concatenate([earlier.heard, between(later.heard, first.end_s, np.inf)])
    log_odds = max(first.log_odds, second.log_odds)
    match = first._replace(end_s=second.end_s, log_odds=log_odds, score=score_of(heard))
    return Occurrence(match, heard, laid=heard)


def _bent(earlier: Occurrence, later: Occurrence) -> Occurrence | None:
    """At a change of tempo, the two agree on the place in the track just where they meet."""
    first, second = earlier.match, later.match
    agree_s = (second.offset_s - first.offset_s) / (first.tempo - second.tempo)
    if max(abs(agree_s - first.end_s), abs(agree_s - second.start_s)) > HOP_S + END_S:
        return None
    one = _end_to_end(earlier, later)
    return one._replace(match=spanning(one.match, one.heard)) if len(earlier.heard) else None


def _as_loop(earlier: Occurrence, later: Occurrence, index: Index) -> Occurrence | None:
    """A loop fits at many places, and most run out too soon. Find one that lasts for both."""
    first, second = earlier.match, later.match
    peaks = all_peaks(index, first.recording)
    last_s = length_s(peaks)
    if first.track_s(first.end_s) < last_s - END_S and second.track_s(second.start_s) > END_S:
        return None
    before = _strong_peaks(peaks, first, first.start_s)
    after = _strong_peaks(peaks, second, first.end_s)
    if not (len(before) and len(after)):
        return None
    apart_s = first.track_s(first.end_s) - second.track_s(first.end_s)
    room_s = (-first.track_s(first.start_s) - END_S, last_s - first.track_s(second.end_s) + END_S)
    for shift in _repeats(before, peaks, room_s):
        shifts = ((before, shift), (after, shift + round(apart_s / p.TICK_S)))
        if all(has_twin(part, peaks, ticks).mean() >= SAME_SHARE for part, ticks in shifts):
            one, offset_s = _end_to_end(earlier, later), first.offset_s + shift * p.TICK_S
            start_s = max(first.start_s, -offset_s / first.tempo)
            return one._replace(match=one.match._replace(offset_s=offset_s, start_s=start_s))
    return None


def _strong_peaks(peaks: StoredPeaks, match: Match, from_s: float) -> StoredPeaks:
    times_s = peaks["tick"] * p.TICK_S
    is_heard = (times_s >= match.track_s(from_s)) & (times_s <= match.track_s(match.end_s))
    return peaks[is_heard & (peaks["rank"] < STRONG_RANKS)]


def _repeats(part: StoredPeaks, peaks: StoredPeaks, room_s: tuple[float, float]) -> list[int]:
    """The likeliest shifts, in ticks and within `room_s`, at which `peaks` hold `part` again."""
    voters = part[:: len(part) // VOTERS + 1]
    by_pitch, bins = peaks[peaks["fine_bin"].argsort()], voters["fine_bin"].astype(np.int64)
    near = by_pitch["fine_bin"].searchsorted([bins - NEAR_FINE_BINS, bins + NEAR_FINE_BINS + 1])
    voter, other = ranges(*near)
    shifts = by_pitch["tick"][other].astype(np.int64) - voters["tick"][voter]
    shifts = shifts[(shifts * p.TICK_S >= room_s[0]) & (shifts * p.TICK_S <= room_s[1])]
    distinct, votes = np.unique(shifts, return_counts=True)
    return distinct[largest(votes, TRIED_SHIFTS)].tolist()
