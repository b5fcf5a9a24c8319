"""What the judge is told about the track's sound in the query: what agrees, and what does not."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from search.engine import parameters as p
from search.engine.arrays import sliding_mean
from search.engine.confirm.channel import BANDS, bands
from search.engine.fingerprint.peaks import surroundings
from search.engine.fingerprint.spectrogram import HALF_WINDOW, HANN, levels
from search.engine.second_opinion.correlation import (
    BEFORE_STRONGEST,
    REACH,
    ROOM_SAMPLES,
    Correlation,
)
from search.engine.second_opinion.excerpts import MARGIN, Excerpts
from search.engine.second_opinion.far_lags import far_lag_features
from search.engine.types import Floats
from search.engine.whitening import Spectra, unit

HOP = 512  # samples
STRONG = 1.0  # a strong cell lies this far above its surroundings, in natural logarithms
# A held note would vouch for its own phase, so the channel is learnt from frames beyond these.
OWN_FRAMES = 3
CHANNEL_BINS = 3  # on either side
RINGING_FRAMES = 4
BAND_OF_BIN = bands(np.arange(p.BINS))
RANGES = {"bass": slice(0, 45), "middle": slice(45, 150), "treble": slice(150, None)}

Mask = NDArray[np.bool_]


class Side(NamedTuple):
    """The query or the track, on the query's frames."""

    level: Floats
    raised: Floats  # above its surroundings
    is_strong: Mask


class Comparison(NamedTuple):
    query: Side
    track: Side
    agreement: Floats  # of each cell's phase with the channel's: 1 at best, and 0 by chance


def compare(excerpts: Excerpts, correlation: Correlation) -> Comparison:
    lag, drift = (correlation.lag, correlation.drift) if correlation.is_beyond_chance else (0, 0)
    centres = np.arange(0, len(excerpts.query), HOP)
    places = MARGIN + centres * excerpts.stretch - lag - drift * (centres - centres.mean())
    ours, theirs = _spectra(excerpts.query, centres), _spectra(excerpts.track, places.astype(int))
    cross = unit(ours * theirs.conj())
    if drift:  # The frames begin at whole samples.
        turns = np.outer(places % 1, np.arange(p.LOW_BIN, p.HIGH_BIN) / p.WINDOW_SAMPLES)
        cross *= np.exp(-2j * np.pi * turns).astype(np.complex64)
    query, track = _side(ours), _side(theirs)
    trusted = cross * (track.raised.clip(-0.5, 1) + np.float32(0.7))
    own = sliding_mean(trusted.view(np.float32), OWN_FRAMES, OWN_FRAMES) * (2 * OWN_FRAMES + 1)
    others = np.ascontiguousarray((trusted.sum(axis=0) - own.view(np.complex64)).T)
    channel = sliding_mean(others.view(np.float32), CHANNEL_BINS, CHANNEL_BINS).view(np.complex64)
    return Comparison(query, track, (cross * unit(channel.T).conj()).real)


def audio_features(excerpts: Excerpts, correlation: Correlation) -> dict[str, float]:
    """Each is scaled to lie about 0, with a spread near 1."""
    comparison = compare(excerpts, correlation)
    by_phase = _correlation_features(correlation) | _agreement_features(comparison)
    by_phase |= _evenness_features(correlation) | far_lag_features(correlation)
    return {
        "keeps phase": float(excerpts.keeps_phase),
        "length": math.log(len(excerpts.query) / p.SAMPLE_RATE / 5),
        **{name: value * excerpts.keeps_phase for name, value in by_phase.items()},
        **_level_features(comparison.query, comparison.track),
    }


def _correlation_features(correlation: Correlation) -> dict[str, float]:
    return {
        "direct sound": 1.5 * math.log(correlation.direct / 2.6 + 0.01),
        "early sound": 2 * math.log(correlation.early / 1.7 + 0.01),
        "late sound": 3 * math.log(correlation.late / 1.3 + 0.01),
        "broadband sound": 3 * math.log(correlation.broadband / 1.3 + 0.01),
        "sound piece by piece": math.asinh(10 * (correlation.piecewise - 1.1)),
        "lag": abs(correlation.lag) / 400,
    }


def _evenness_features(correlation: Correlation) -> dict[str, float]:
    """The recording itself is heard throughout, and a shared sample only for a moment."""
    pieces = correlation.pieces[:, REACH + correlation.lag - BEFORE_STRONGEST :][:, :ROOM_SAMPLES]
    with_the_rest = np.sort((pieces * (pieces.sum(axis=0) - pieces)).sum(axis=1))[::-1]
    shares = with_the_rest / (np.abs(with_the_rest).sum() + 1e-20)
    features = {
        "sound in the best moment": math.log1p(abs(shares[0]) * len(shares)) - 1,
        "sound in the best quarter": 4 * float(shares[: len(shares) // 4].sum()) - 2,
        "moments with the sound": 4 * float(np.mean(shares > 0)) - 3,
    }
    return {name: value * correlation.is_beyond_chance for name, value in features.items()}


def _agreement_features(comparison: Comparison) -> dict[str, float]:
    """The recording itself agrees wherever it is heard, and a relative only in what it shares."""
    query, track, agreement = comparison
    kinds = {
        "both are strong": query.is_strong & track.is_strong,
        "the track alone is strong": ~query.is_strong & track.is_strong,
        "the query alone is strong": query.is_strong & ~track.is_strong,
        "neither is strong": ~query.is_strong & ~track.is_strong,
        "the query holds a note": _held(query.is_strong),
        "the track holds a note": _held(track.is_strong),
    }
    means = {f"where {name}": _mean(agreement, cells) for name, cells in kinds.items()}
    for name, bins in RANGES.items():
        means[f"in the {name}"] = _mean(agreement[:, bins], track.is_strong[:, bins])
    thirds = zip(np.array_split(agreement, 3), np.array_split(track.is_strong, 3), strict=True)
    worst, _, best = sorted(_mean(*third) for third in thirds)
    means |= {"in the worst third": worst, "in the best third": best}
    means["opposed where both are strong"] = _mean(agreement < 0, kinds["both are strong"])
    return {f"agreement {name}": 3 * mean for name, mean in means.items()}


def _level_features(query: Side, track: Side) -> dict[str, float]:
    """Noise only adds. So what the query lacks, and held notes left over, suggest a relative."""
    both = query.is_strong & track.is_strong
    surplus = query.level - track.level
    surplus -= band_gains(surplus, both)
    rung = query.level - surplus  # the track's level in the query, and then what rings on of it
    for _ in range(RINGING_FRAMES):
        rung[1:] = np.maximum(rung[1:], rung[:-1] - 0.2)
    is_left_over = query.level - rung > 1.5
    query_notes, track_notes = _held(query.is_strong), _held(track.is_strong)
    shares = {
        "query's cells that are strong": 3 * query.is_strong.mean(),
        "track's cells that are strong": 3 * track.is_strong.mean(),
        "query's strong cells that are held": _mean(query_notes, query.is_strong),
        "track's strong cells that are held": _mean(track_notes, track.is_strong),
        "track's strong cells that are heard": _mean(query.is_strong, track.is_strong),
        "track's notes that are heard": _mean(query.is_strong, track_notes),
        "track's strong cells that are too quiet": _mean(surplus < -1, track.is_strong),
        "track's strong cells that are far too quiet": _mean(surplus < -2, track.is_strong),
        "track's notes that are too quiet": _mean(_held(surplus < -1), track_notes),
        "track's weak cells that are too quiet": _mean(surplus < -1.5, ~track.is_strong),
        "query's strong cells that are explained": _mean(track.is_strong, query.is_strong),
        "query's notes that are explained": _mean(track.is_strong, query_notes),
        "query's strong cells that are left over": _mean(is_left_over, query.is_strong),
        "query's notes that are left over": _mean(_held(is_left_over), query_notes),
    }
    ours, theirs = (
        side.raised.clip(0) - side.raised.clip(0).mean(axis=0) for side in (query, track)
    )
    likeness = np.vdot(ours, theirs) / (np.linalg.norm(ours) * np.linalg.norm(theirs) + 1)
    return {
        **{f"share of the {name}": 4 * math.sqrt(share) - 2 for name, share in shares.items()},
        "likeness of the levels": 4 * float(likeness) - 1,
        "scatter of the levels": 3 * _mean(np.abs(surplus), both) - 1,
    }


def band_gains(surplus: Floats, cells: Mask) -> Floats:
    """For each bin, the mean of `surplus` at the `cells` in its third of an octave."""
    sums = np.bincount(BAND_OF_BIN, (surplus * cells).sum(axis=0), BANDS)
    counts = np.bincount(BAND_OF_BIN, cells.sum(axis=0), BANDS)
    return ((sums + 3 * _mean(surplus, cells)) / (counts + 3))[BAND_OF_BIN].astype(np.float32)


def _spectra(samples: Floats, centres: NDArray) -> Spectra:
    padded = np.pad(samples, HALF_WINDOW, "edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, p.WINDOW_SAMPLES)
    frames = windows[centres.clip(0, len(samples))] * HANN
    return np.fft.rfft(frames, norm="forward")[:, p.LOW_BIN : p.HIGH_BIN]


def _side(spectra: Spectra) -> Side:
    level = levels(np.abs(spectra))
    raised = level - surroundings(level)
    return Side(level, raised, raised > STRONG)


def _held(cells: Mask) -> Mask:
    """Those that last for three frames, a fifth of a second."""
    return cells & np.roll(cells, 1, axis=0) & np.roll(cells, -1, axis=0)


def _mean(values: NDArray, cells: Mask) -> float:
    """Drawn towards 0 where the cells are few."""
    return float(values[cells].sum() / (np.count_nonzero(cells) + 5))
