"""Effects and stings, found by their waveform where talk, music or a room hides their peaks.

A sound of a second has a few dozen peaks, and thousands of samples. Each window is whitened and
correlated with each of the index's shortest recordings, whose audio is read once.
"""

import time
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from search.engine import parameters as p
from search.engine.arrays import sliding_mean
from search.engine.judge import Verdict
from search.engine.matches import Match
from search.engine.occurrences.windows import HOP, MARGIN
from search.engine.query import Query
from search.engine.second_opinion.correlation import whitened
from search.engine.shards import on_each_shard
from search.engine.types import Floats, Index

SHORTEST_S, LONGEST_S = 0.3, 3.3
MOST_SOUNDS = 50  # each takes about a millisecond a window
LONGEST_WAIT_S = 5.0  # for all their audio
FFT_SAMPLES = 81_920  # a window and the longest sound
# A sound's moments count in proportion to their level, up to this share of its loudest.
FULL_SHARE = 0.25
# A room spreads the sound over its reflections, so the correlation's power is also averaged.
EARLY_SAMPLES, AROUND_SAMPLES = 160, 2400
# Over the power at the lags around: that of one lag, and the mean of EARLY_SAMPLES.
LEAST_DIRECT, LEAST_EARLY = 60.0, 3.0
# Another piece may hold one of its drum beats or notes, but not one in each of its parts.
PARTS, LEAST_PART_SHARE = 3, 0.1
MOST_PLAYS = 8  # of one sound in one window
LEAST_LOG_ODDS, MOST_LOG_ODDS = 2.5, 4.5  # never `certain`, as the judge has not weighed it


class Sound(NamedTuple):
    recording: int
    white: Floats
    spectrum: NDArray


def short_sounds(index: Index) -> list[Sound]:
    """The shortest recordings whose audio is at hand."""
    if not (read := getattr(index, "samples", None)):
        return []
    short = chain(*on_each_shard(index, _shortest, np.inf)[0])
    sounds, deadline = [], time.monotonic() + LONGEST_WAIT_S
    for length_s, recording in sorted(short)[:MOST_SOUNDS]:
        samples = read(recording, 0, length_s + p.CHROMA_HOP_S, deadline)
        if samples is not None and np.count_nonzero(samples) > AROUND_SAMPLES / 2:
            white = _template(np.trim_zeros(samples, "b"))
            sounds.append(Sound(recording, white, np.fft.rfft(white, FFT_SAMPLES).conj()))
    return sounds


def _shortest(shard: Index, deadline: float) -> tuple[list[tuple[float, int]], bool]:
    short = (
        (length * p.CHROMA_HOP_S, recording)
        for block in shard.chroma()
        for recording, length in zip(block.recordings.tolist(), block.lengths.tolist(), strict=True)
        if SHORTEST_S <= length * p.CHROMA_HOP_S <= LONGEST_S
    )
    return sorted(short)[:MOST_SOUNDS], False


def heard_in(window: Query, sounds: Sequence[Sound]) -> list[Match]:
    """Each play is found in the window that holds its middle away from the margins."""
    if not sounds or window.duration_s < SHORTEST_S:
        return []
    first = MARGIN if window.start_s else 0
    is_last = len(window.samples) < first + HOP + MARGIN
    middles = range(first, len(window.samples) if is_last else first + HOP)
    return list(_plays(window.samples, window.start_s, middles, sounds))


def to_add(
    plays: list[Match], listed: list[Match], sounds: Sequence[Sound], index: Index
) -> list[Match]:
    """Those that no other short sound fits better, and that are no part of a listed track."""
    by_recording = {sound.recording: sound for sound in sounds}
    added: list[Match] = []

    def explains(other: Match, play: Match) -> bool:
        if play.shared_s(other) < min(play.duration_s, other.duration_s) / 4:
            return False
        return other.recording == play.recording or _holds(
            index, other, play, by_recording[play.recording]
        )

    for play in sorted(plays, key=lambda play: -play.score):
        if not any(explains(other, play) for other in (*listed, *added)):
            added.append(play)
    return added


def _holds(index: Index, other: Match, play: Match, sound: Sound) -> bool:
    """Whether the other track has this sound, or some of it, at that place."""
    margin_s, deadline = AROUND_SAMPLES / p.SAMPLE_RATE, time.monotonic() + LONGEST_WAIT_S
    start_s, end_s = other.track_s(play.start_s) - margin_s, other.track_s(play.end_s) + margin_s
    samples = index.samples(other.recording, start_s, end_s, deadline)  # type: ignore[attr-defined]
    if samples is None:
        return False
    response = np.fft.irfft(np.fft.rfft(whitened(samples), FFT_SAMPLES) * sound.spectrum)
    return bool(_strength(response[: 2 * AROUND_SAMPLES]).max() >= 1)


def _plays(
    samples: Floats, start_s: float, middles: range, sounds: Sequence[Sound]
) -> Iterator[Match]:
    white = whitened(samples)
    spectrum = np.fft.rfft(white, FFT_SAMPLES)
    for sound in sounds:
        length = len(sound.white)
        first = middles.start - length // 2 - AROUND_SAMPLES
        response = np.roll(np.fft.irfft(spectrum * sound.spectrum), -first)
        strength = _strength(response[: len(middles) + 2 * AROUND_SAMPLES])
        strength = strength[AROUND_SAMPLES:-AROUND_SAMPLES]
        for _ in range(MOST_PLAYS):
            if not len(strength) or (best := float(strength[at := int(strength.argmax())])) < 1:
                break
            strength[max(at - length * 3 // 4, 0) : at + length * 3 // 4] = 0
            lag = first + AROUND_SAMPLES + at
            if _has_every_part(white, sound.white, lag):
                yield _match(sound, start_s + lag / p.SAMPLE_RATE, best)


def _strength(response: NDArray) -> Floats:
    """At each lag, 1 or more where the sound is beyond chance.

    Chance is measured at the lags around, which a held note or a hum raises as well.
    """
    power = np.square(response, dtype=np.float32)[:, None]
    early, wide = (sliding_mean(power, n // 2, n // 2) for n in (EARLY_SAMPLES, 2 * AROUND_SAMPLES))
    around = wide - early * (EARLY_SAMPLES / (2 * AROUND_SAMPLES))
    floor = power.mean() / 4 + 1e-9  # beside silence
    return (np.maximum(power / LEAST_DIRECT, early / LEAST_EARLY) / np.maximum(around, floor))[:, 0]


def _has_every_part(white: Floats, sound: Floats, lag: int) -> bool:
    """Each part, of equal energy, must agree with the others on how the sound arrives."""
    reach = EARLY_SAMPLES // 2
    heard = np.pad(white, len(sound) + reach)[lag + len(sound) :][: len(sound) + 2 * reach]
    energy = np.square(sound).cumsum()
    edges = energy.searchsorted(np.linspace(0, energy[-1], PARTS + 1)).clip(0, len(sound))
    responses = np.array(
        [
            np.correlate(heard[first : stop + 2 * reach], sound[first:stop])
            for first, stop in pairwise(edges)
        ]
    )
    agreement = (responses * (responses.sum(axis=0) - responses)).sum(axis=1)
    return bool(agreement.min() > LEAST_PART_SHARE * abs(agreement.sum()))


def _match(sound: Sound, start_s: float, strength: float) -> Match:
    log_odds = min(LEAST_LOG_ODDS * strength, MOST_LOG_ODDS)
    span_s = max(start_s, 0), start_s + len(sound.white) / p.SAMPLE_RATE
    placed = (sound.recording, -start_s, 1.0, 1.0, *span_s)
    return Match(*placed, log_odds, strength, "landmark", verdict=Verdict(log_odds, np.inf))


def _template(samples: Floats) -> Floats:
    """Whitened, but a tail that has died away would only gather noise."""
    level = sliding_mean(np.abs(samples)[:, None], EARLY_SAMPLES, EARLY_SAMPLES)[:, 0]
    return whitened(samples) * np.minimum(level / (FULL_SHARE * level.max()), 1)
