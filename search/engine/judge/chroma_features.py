"""What the judge is told about a nominee's chroma."""

import numpy as np

from search.engine.nominate import ChromaHit
from search.engine.types import Floats, Words

BIT_GROUPS = np.array([0x0000F0FF, 0x00FF0F00, 0xFF000000], np.uint32)  # one for each filter


def chroma_features(chroma_hit: ChromaHit, runner_up: ChromaHit | None) -> Floats:
    """`runner_up` is the best of any other recording: a stranger seldom has a lead over it."""
    _, clip, stored = chroma_hit
    lead = max(runner_up.differing_share - chroma_hit.differing_share, 0) if runner_up else 0

    def agreement(a: Words, b: Words) -> float:
        return 1 - float(np.bitwise_count(a ^ b).mean()) / 16

    differing = clip ^ stored
    shifts = np.linspace(8, max(len(clip) - 8, 8), 24).astype(int)
    elsewhere = [agreement(np.roll(clip, shift), stored) for shift in shifts]
    quarters = 1 - np.array([q.mean() for q in np.array_split(np.bitwise_count(differing), 4)]) / 16
    groups = np.bitwise_count(differing[:, None] & BIT_GROUPS).mean(axis=0) / (6, 6, 4)
    values = [
        agreement(clip, stored) * np.sqrt(len(clip)) / 10,
        *(1 - groups),
        *np.sort(quarters),
        np.std(elsewhere),
        max(elsewhere),
        *(agreement(bits[lag:], bits[:-lag]) for bits in (clip, stored) for lag in (1, 3)),
        np.log(len(clip) / 80) / 3,
        (chroma_hit.place.tempo != 1) / 3,
        np.arcsinh(lead * np.sqrt(len(clip))) / 2,
    ]
    return np.array(values, np.float32) * 3


def with_peaks(features: Floats, peak_log_odds: float | None) -> Floats:
    """Add what the peaks say at the same place, or None if they were not asked."""
    said = [0, 0] if peak_log_odds is None else [1, np.arcsinh(peak_log_odds / 4).clip(-2, 2)]
    return np.append(features, np.array(said, np.float32))
