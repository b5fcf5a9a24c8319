"""How likely a candidate is to be right. tests/training/ can fit every weight here.

A match by peaks can be wrong in two ways, and each has its own question:

- Is it more than chance? Only what is heard counts, so no damage can take evidence away twice.
- Is it this recording, and not a relative on the same loops, stems or words? Only this question
  looks at what is missing or left over.

Where the track's audio is at hand, `judge_audio` answers both again with that evidence too.
"""

from typing import NamedTuple

import numpy as np

from search.engine.judge.features import Features
from search.engine.judge.networks import (
    hidden,
    layer,
    network,
    side_by_side,
    softplus,
    total,
    weights,
)
from search.engine.types import Floats

CERTAIN, LIKELY, POSSIBLE = 0.99, 0.96, 0.9
SURE_LOG_ODDS = 8.0  # against chance: past this, the recording or a relative is surely heard

# The units in which the weights were fitted.
USUAL_LIBRARY_S = 10 * 3600
# A smaller library counts as this large: a few files are often a set of like sounds.
SMALLEST_LIBRARY_S = 3600
FAINT_RELATIVE_SCORE, CLEAR_RELATIVE_SCORE = 10, 18
USUAL_PEAKS = 100
SCORE_KNEE = 4
MOST_FOR_A_PEAK = 3
MOST_LOG_ODDS = 20  # beyond this, the peaks' verdict tells the audio's judge nothing more


class Verdict(NamedTuple):
    """Each is a log of odds."""

    not_chance: float
    not_a_relative: float

    @property
    def log_odds(self) -> float:
        """The odds of being wrong in either way add up."""
        return float(-np.logaddexp(-self.not_chance, -self.not_a_relative))


def level_name(confidence: float) -> str:
    return "certain" if confidence >= CERTAIN else "likely" if confidence >= LIKELY else "possible"


def confidence(log_odds: float) -> float:
    return float(0.5 + 0.5 * np.tanh(log_odds / 2))


def library_size(library_s: float) -> float:
    return float(np.log(max(library_s, SMALLEST_LIBRARY_S) / USUAL_LIBRARY_S))


def penalty_for_size(library_s: float) -> float:
    """In log odds against chance, beside a library of the usual size."""
    return float(weights()["per_try"]) * library_size(library_s)


def penalty_for_tries(tries: float) -> float:
    """More speeds, or more windows of a recording, offer chance what a larger library does."""
    return float(weights()["per_try"] * np.log(max(tries, 1)))


def context_of(features: Features, library_s: float) -> Floats:
    """Faint relatives grow commoner with a library, until it holds all that a piece has.

    A clear one was put there on purpose, at any size.
    """
    faintness = np.interp(features.score, (FAINT_RELATIVE_SCORE, CLEAR_RELATIVE_SCORE), (1, 0))
    smallness = max(-library_size(library_s), 0)
    return np.append(features.flags, faintness * smallness).astype(np.float32)


def judge_peaks(features: Features, library_s: float) -> Verdict:
    # The score again, with each peak weighed by how well it could have been heard.
    evidence = MOST_FOR_A_PEAK * np.tanh(network("heard", features.heard))
    weight = softplus(network("audible", features.audible))
    weighed = total(weight * evidence) / np.sqrt(total(weight**2) + 1)
    scores = np.arcsinh(side_by_side(weighed, features.score) / SCORE_KNEE)

    # Luck sets the bar and the slopes, but a higher score is always better.
    by_luck = network("chance", features.luck[None])
    bar, slopes = by_luck[..., :1], by_luck[..., 1:]
    not_chance = SCORE_KNEE * (softplus(slopes) * scores).sum(axis=2, keepdims=True) - bar

    each = np.concatenate([features.heard, features.audible, features.amiss], axis=1)
    pooled = layer("peak.2", total(hidden("peak", each)) / np.float32(len(each)))
    sure = pooled * np.sqrt(len(each) / USUAL_PEAKS)
    inputs = side_by_side(pooled, sure, features.luck, features.rest, scores)
    not_a_relative = network("relative", inputs)

    by_context = (weights()["context"] @ context_of(features, library_s)).mean(axis=0)
    scale, zero = weights()["lines"]
    log_odds = scale * (by_context + np.array([not_chance.mean(), not_a_relative.mean()])) + zero
    return Verdict(float(log_odds[0]) - penalty_for_size(library_s), float(log_odds[1]))


def audio_inputs(
    features: dict[str, float], by_peaks: Verdict, size_penalty: float
) -> dict[str, float]:
    """The audio's features, and the peaks' verdict as it would be in a library of usual size."""
    log_odds = by_peaks.not_chance + size_penalty, by_peaks.not_a_relative
    squashed = np.arcsinh(np.clip(log_odds, -MOST_LOG_ODDS, MOST_LOG_ODDS) / SCORE_KNEE).tolist()
    names = ("peaks against chance", "peaks against a relative")
    return features | dict(zip(names, squashed, strict=True))


def judge_audio(features: dict[str, float], by_peaks: Verdict, library_s: float) -> Verdict:
    """The audio adds to both of the peaks' answers: to the first in step with its correlation."""
    inputs = audio_inputs(features, by_peaks, penalty_for_size(library_s))
    row = np.array([[inputs[name] for name in weights()["names.audio"]]], np.float32)
    bar, slope, not_a_relative = network("audio_sound", row)[:, 0].T
    not_chance = bar + SCORE_KNEE * softplus(slope) * inputs["early sound"]
    scale, zero = weights()["audio_lines"]
    added = scale * (not_chance.mean(), not_a_relative.mean()) + zero
    return Verdict(*np.add(by_peaks, added).tolist())


def chroma_log_odds(features: Floats, library_s: float) -> float:
    size = weights()["chroma_per_try"] * library_size(library_s)
    (scale,), (zero,) = weights()["chroma_lines"]
    return float(scale * network("chroma_bits", features[None]).mean() + zero - size)
