"""How likely a candidate is to be right. tests/training/ fits every weight here.

A match by peaks can be wrong in two ways, and each has its own question:

- Is it more than chance? Only what is heard counts, so no damage can take evidence away twice.
- Is it this recording, and not a relative on the same loops, stems or words? Only this question
  looks at what is missing or left over.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from search.engine.judge.features import Features
from search.engine.types import Floats

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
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


def penalty_for_tries(tries: float) -> float:
    """More speeds, or more windows of a recording, offer chance what a larger library does."""
    return float(_weights()["per_try"] * np.log(max(tries, 1)))


def judge_peaks(features: Features, library_s: float) -> Verdict:
    """Three networks of each kind were fitted apart. They lie along the arrays' first axis."""
    # The score again, with each peak weighed by how well it could have been heard.
    evidence = MOST_FOR_A_PEAK * np.tanh(_network("heard", features.heard))
    weight = _positive(_network("audible", features.audible))
    weighed = _total(weight * evidence) / np.sqrt(_total(weight**2) + 1)
    scores = np.arcsinh(_side_by_side(weighed, features.score) / SCORE_KNEE)

    # Luck sets the bar and the slopes, but a higher score is always better.
    by_luck = _network("chance", features.luck[None])
    bar, slopes = by_luck[..., :1], by_luck[..., 1:]
    not_chance = SCORE_KNEE * (_positive(slopes) * scores).sum(axis=2, keepdims=True) - bar

    each = np.concatenate([features.heard, features.audible, features.amiss], axis=1)
    pooled = _layer("peak.2", _total(_hidden("peak", each)) / np.float32(len(each)))
    sure = pooled * np.sqrt(len(each) / USUAL_PEAKS)
    signs = _side_by_side(pooled, sure, features.luck, features.rest, scores)
    not_a_relative = _network("relative", signs)

    # Chance grows with the library. So do faint relatives, until it holds all that a piece has, as
    # the usual library of the examples does. A clear one was put there on purpose, at any size.
    size = float(_weights()["per_try"]) * library_size(library_s)
    short_of_clear = CLEAR_RELATIVE_SCORE - float(features.score[0])
    is_faint = min(max(short_of_clear / (CLEAR_RELATIVE_SCORE - FAINT_RELATIVE_SCORE), 0), 1)
    scale, zero = _weights()["lines"]
    log_odds = (
        scale * (not_chance.mean(), not_a_relative.mean()) + zero - (size, min(size, 0) * is_faint)
    )
    return Verdict(*log_odds.tolist())


def chroma_log_odds(features: Floats, library_s: float) -> float:
    size = _weights()["chroma_per_try"] * library_size(library_s)
    (scale,), (zero,) = _weights()["chroma_lines"]
    return float(scale * _network("chroma_bits", features[None]).mean() + zero - size)


def _positive(values: Floats) -> Floats:
    return np.log1p(np.exp(values))


def _total(values: Floats) -> Floats:
    """Over the peaks."""
    return np.ones((1, values.shape[1]), np.float32) @ values


def _side_by_side(first: np.ndarray, *others: np.ndarray) -> Floats:
    """What all members share is repeated for each."""
    for_each = np.ones((len(first), 1, 1), np.float32)
    return np.concatenate([first, *(each * for_each for each in others)], axis=2)


def _network(name: str, values: Floats) -> Floats:
    """From a table with a row of inputs for each case, to shape (members, rows, outputs)."""
    return _layer(f"{name}.2", _hidden(name, values))


def _hidden(name: str, values: Floats) -> Floats:
    hidden = _layer(f"{name}.0", values)
    return np.maximum(hidden, 0, out=hidden)


def _layer(name: str, inputs: Floats) -> Floats:
    outputs = inputs @ _weights()[f"{name}.weight"].mT
    outputs += _weights()[f"{name}.bias"][:, None]
    return outputs


@cache
def _weights() -> dict[str, Floats]:
    with np.load(WEIGHTS_FILE) as file:
        return dict(file)
