"""Whether a query has another sound over a track, such as a voice. It needs no audio.

Hiss, an encoder and a change of tone add only faint peaks, or move the track's own a little.
"""

import numpy as np

from search.engine import parameters as p
from search.engine.arrays import ranges
from search.engine.fingerprint.peaks import bins_of
from search.engine.matches import Match
from search.engine.types import StoredPeaks

RANKS = 12
LOWEST_BIN = 20  # One bass note outweighs all the rest, and its peak wanders.
# A held note may have its peak anywhere this near.
NEAR_S, NEAR_BINS = 0.25, 1.0
# A second has another sound if the peaks that the track lacks have this share of its amplitude,
# and that share of a usual second's.
ADDED_SHARE, AUDIBLE_SHARE = 0.5, 0.3
LEAST_S, WITHIN_S = 4, 6


def has_added_sound(heard: StoredPeaks, stored: StoredPeaks, match: Match) -> bool:
    """`heard` are the query's peaks, and `stored` those of the match's recording."""
    heard = heard[(heard["rank"] < RANKS) & (bins_of(heard) > LOWEST_BIN)]
    if not len(heard):
        return False
    heard_s = heard["tick"] * p.TICK_S
    in_track_s = match.offset_s + heard_s * match.tempo
    near = (stored["tick"] * p.TICK_S).searchsorted([in_track_s - NEAR_S, in_track_s + NEAR_S])
    own, other = ranges(*near)
    is_alike = np.abs(bins_of(heard)[own] / match.pitch - bins_of(stored)[other]) <= NEAR_BINS
    is_added = np.bincount(own[is_alike], minlength=len(heard)) == 0

    seconds, amplitudes = heard_s.astype(int), np.exp(p.LEVEL_STEP * heard["level"])
    total, added = np.bincount(seconds, amplitudes), np.bincount(seconds, amplitudes * is_added)
    is_covered = added > np.maximum(ADDED_SHARE * total, AUDIBLE_SHARE * np.median(total[seconds]))
    return bool(np.convolve(is_covered, np.ones(WITHIN_S)).max() >= LEAST_S)
