"""The recordings that the query is a copy of from end to end, silence aside."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from search.engine import parameters as p
from search.engine.clips import SILENCE, Outcome
from search.engine.judge import Verdict
from search.engine.matches import Match
from search.engine.occurrences.added_sound import has_added_sound
from search.engine.occurrences.scan import Scan, scan_through, windows_for_a_file
from search.engine.occurrences.tracks import all_peaks, length_s, sound_span_s
from search.engine.occurrences.windows import HOP_S, own_peaks
from search.engine.passes import Pass
from search.engine.query import Query
from search.engine.search import Result
from search.engine.types import PEAK, Floats, Index

LEVEL_S = 0.1
LEVEL_SAMPLES = round(LEVEL_S * p.SAMPLE_RATE)
LOUD_QUANTILE, HISS_QUANTILE = 0.95, 0.02
# Silence lies this far below a file's loud moments. So does hiss, if nothing else is that quiet.
SILENCE_DB, HISS_DB, HISS_RIPPLE_DB = 30, 20, 6
# A click is this few levels of sound, with silence as far as this on either side.
CLICK_LEVELS, NEAR_LEVELS = 2, 10
# How much sound either end may have beyond the match, and at most which share of a short one.
END_S, END_SHARE = 1.5, 0.25
# A copy is heard from its first minute of sound, and is not much longer than its track.
FIRST_S, LONGEST_RATIO = 60, 1.5


def find_whole(blocks: Iterable[Floats], index: Index, passes: Sequence[Pass]) -> Outcome:
    """Best first. It stops reading a query that has grown too long for a copy."""
    scan, levels = _PeakKeepingScan(), _Levels()
    blocks = _while_it_may_be_a_copy(blocks, scan, levels, index)
    outcome = scan_through(scan, blocks, index, passes)
    sound_s = levels.sound_span_s()
    peaks = np.concatenate(scan.peaks)
    copies, related = [], [match for match in outcome.related if _is_whole(match, sound_s, index)]
    for match in (each for each in outcome.matches if _is_whole(each, sound_s, index)):
        if has_added_sound(peaks, all_peaks(index, match.recording), match):
            verdict = Verdict(match.verdict.not_chance, not_a_relative=0)
            related.append(match._replace(log_odds=verdict.log_odds, verdict=verdict))
        else:
            copies.append(match)
    copies.sort(key=lambda match: -match.score)
    reason = "not_whole" if outcome.matches and not copies else outcome.reason
    return Outcome(copies, reason, outcome.cut_short).with_related(related)


class _PeakKeepingScan(Scan):
    def __init__(self) -> None:
        super().__init__(windows_for_a_file())
        self.peaks = [np.zeros(0, PEAK)]

    def _look(self, number: int, window: Query, index: Index, passes: Sequence[Pass]) -> Result:
        self.peaks.append(own_peaks(number, window, (number + 1) * HOP_S))
        return super()._look(number, window, index, passes)


class _Levels:
    """The query's level over time, in decibels."""

    def __init__(self) -> None:
        self._parts: list[Floats] = []
        self._rest = np.zeros(0, np.float32)

    def add(self, block: Floats) -> None:
        samples = np.concatenate([self._rest, block])
        stop = len(samples) // LEVEL_SAMPLES * LEVEL_SAMPLES
        spread = samples[:stop].reshape(-1, LEVEL_SAMPLES).std(axis=1)
        self._parts.append(20 * np.log10(np.maximum(spread, SILENCE / 10)))
        self._rest = samples[stop:]

    def sound_span_s(self) -> tuple[float, float]:
        levels = np.concatenate([self._rest[:0], *self._parts])
        audible = levels[levels > 20 * np.log10(SILENCE / 2)]
        if not len(audible):
            return 0, 0
        loud, hiss = np.quantile(audible, [LOUD_QUANTILE, HISS_QUANTILE])
        is_sound = levels > max(loud - SILENCE_DB, min(hiss + HISS_RIPPLE_DB, loud - HISS_DB))
        nearby = np.convolve(is_sound, np.ones(2 * NEAR_LEVELS + 1))[NEAR_LEVELS:-NEAR_LEVELS]
        (sound,) = np.nonzero(is_sound & (nearby > min(CLICK_LEVELS, nearby.max() - 1)))
        return sound[0] * LEVEL_S, (sound[-1] + 1) * LEVEL_S


def _while_it_may_be_a_copy(
    blocks: Iterable[Floats], scan: Scan, levels: _Levels, index: Index
) -> Iterator[Floats]:
    lengths_s: dict[int, float] = {}
    checked_s = 0.0
    for block in blocks:
        levels.add(block)
        yield block
        for recording in scan.followed() - lengths_s.keys():
            lengths_s[recording] = length_s(all_peaks(index, recording))
        if scan.duration_s > checked_s + FIRST_S:
            checked_s = scan.duration_s
            start_s, end_s = levels.sound_span_s()
            if end_s - start_s > FIRST_S + LONGEST_RATIO * max(lengths_s.values(), default=0):
                return


def _is_whole(match: Match, sound_s: tuple[float, float], index: Index) -> bool:
    in_track_s = np.array(sound_span_s(all_peaks(index, match.recording)))
    starts_s, ends_s = zip(sound_s, (in_track_s - match.offset_s) / match.tempo, strict=True)
    unheard_s = max(match.start_s - min(starts_s), max(ends_s) - match.end_s)
    return bool(unheard_s <= min(END_S, END_SHARE * match.duration_s))
