"""Which nominees did air, and from when to when. Peaks are all that is left of the sound."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from search.engine import parameters as p
from search.engine.judge import POSSIBLE
from search.engine.matches import Match
from search.engine.occurrences.placing import SNAP_TO_START_S
from search.engine.overlap import has_twin
from search.engine.speed_copies import AS_IS, ROUGH, Warp, fit_warp, grown_warp
from search.engine.types import StoredPeaks
from search.repeats.comparing import STRONG_RANKS, Twins, cut, runs
from search.spans import Span
from search.streams.look_back.nominating import SLOT_FRAMES, Nominee

SLOT_S = SLOT_FRAMES * p.FRAME_S
FITTED_RANKS, MOST_FITTED_PEAKS, MOST_THINNING = 16, 500, 4
MOST_TRIES = 3  # at one time, for one recording
MARGIN_S, MARGIN_SHARE = 2, 0.02  # for a speed that is not yet exact
# Shares of the recording's strong peaks that aired. Talk over it hides up to two in three.
FITTED_SHARE, GOES_ON_SHARE = 0.3, 0.14
# At these shares in its clearest ten seconds, an airing has even odds. Another piece that is built
# on the same loops seldom fits from end to end, so less is asked of a whole one.
EVEN_WHOLE_SHARE, EVEN_PART_SHARE, LOG_ODDS_PER_SHARE = 0.35, 0.5, 25
WHOLE_SHARE = 0.85
FEWEST_PEAKS = 2 * STRONG_RANKS


def confirmed(
    nominees: Iterable[Nominee],
    recordings: Mapping[int, StoredPeaks],
    lengths_s: Mapping[int, float],
    aired: StoredPeaks,
) -> Iterator[Match]:
    """Their times are on the clock of `aired`."""
    found: dict[int, list[Match]] = defaultdict(list)
    for nominee in nominees:
        known, length_s = found[nominee.recording], lengths_s[nominee.recording]
        slot = Span(nominee.track_s, nominee.track_s).widened(SLOT_S / 2).within(Span(0, length_s))
        at_s = nominee.aired_s + ((slot.start + slot.end) / 2 - nominee.track_s) / nominee.tempo
        rivals = [each for each in known if each.start_s <= at_s <= each.end_s]
        is_settled = any(
            each.duration_s * each.tempo >= WHOLE_SHARE * length_s
            or abs(each.track_s(nominee.aired_s) - nominee.track_s) < SNAP_TO_START_S
            for each in rivals
        )
        if not is_settled and len(rivals) < MOST_TRIES:
            known += _matches(nominee, recordings[nominee.recording], length_s, aired)
    for matches in found.values():
        yield from _best(matches)


def _best(matches: list[Match]) -> list[Match]:
    """A recording that repeats itself also fits a few bars early or late."""
    kept: list[Match] = []
    for match in sorted(matches, key=lambda match: -match.score):
        is_new = all(match.shared_s(other) < match.duration_s / 2 for other in kept)
        if is_new and match.confidence >= POSSIBLE:
            kept.append(match)
    return kept


def _matches(
    nominee: Nominee, peaks: StoredPeaks, length_s: float, aired: StoredPeaks
) -> Iterator[Match]:
    start_s = nominee.aired_s - nominee.track_s / nominee.tempo
    window = Span(start_s, start_s + length_s / nominee.tempo)
    window = window.widened(MARGIN_S + MARGIN_SHARE * length_s)
    near = cut(aired, window)
    rough = Warp((start_s - window.start) / p.TICK_S, 1 / nominee.tempo, 1 / nominee.pitch)
    if not (warp := _fitted(peaks, near, rough, nominee.track_s)):
        return
    strong = warp.applied(peaks[peaks["rank"] < STRONG_RANKS])
    twins = Twins(strong["tick"] * p.TICK_S, has_twin(strong, near, round(warp.shift_ticks)))
    start_s, whole = window.start + warp.shift_ticks * p.TICK_S, Span(0, length_s * warp.tempo)
    for span, _ in runs(twins, GOES_ON_SHARE, FEWEST_PEAKS):
        heard = twins.within(span).found
        is_whole = span.length_s >= WHOLE_SHARE * np.ptp(twins.times_s)
        share = _clearest_share(heard) - (EVEN_WHOLE_SHARE if is_whole else EVEN_PART_SHARE)
        span = _snapped(span, whole).moved(start_s)
        tempo, pitch = 1 / warp.tempo, 1 / warp.pitch
        placed = (nominee.recording, -start_s * tempo, tempo, pitch, span.start, span.end)
        yield Match(*placed, LOG_ODDS_PER_SHARE * share, float(heard.sum()), "landmark")


def _fitted(peaks: StoredPeaks, near: StoredPeaks, rough: Warp, middle_s: float) -> Warp | None:
    """From the slot that was nominated, outwards."""
    middle = round(middle_s / p.TICK_S)
    strong = peaks[peaks["rank"] < FITTED_RANKS]
    slot = strong[np.abs(strong["tick"].astype(np.int64) - middle) <= SLOT_S / 2 / p.TICK_S]
    if not (warp := fit_warp(slot, near, rough, ROUGH, FITTED_SHARE)):
        return None
    enough = strong[:: max(min(len(strong) // MOST_FITTED_PEAKS, MOST_THINNING), 1)]
    warp = grown_warp(enough, near, warp, middle)
    if warp.is_like(AS_IS, float(np.ptp(strong["tick"]))):
        return AS_IS._replace(
            shift_ticks=warp.shift_ticks + np.median(slot["tick"]) * (warp.tempo - 1)
        )
    return warp


def _clearest_share(found: np.ndarray) -> float:
    count = min(len(found), round(SLOT_S * STRONG_RANKS))
    sums = np.append(0, found.cumsum())
    return float((sums[count:] - sums[:-count]).max() / count)


def _snapped(span: Span, whole: Span) -> Span:
    """The first and the last peak lie a little inside a recording."""
    start = whole.start if span.start - whole.start < SNAP_TO_START_S else span.start
    return Span(start, whole.end if whole.end - span.end < SNAP_TO_START_S else span.end)
