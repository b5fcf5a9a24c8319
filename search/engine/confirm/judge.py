"""How likely a candidate is to be right. tests/benchmarks/train_judge.py makes the weights.

Two small networks, one for peaks and one for chroma, each give the log of the odds.
"""

from functools import cache
from pathlib import Path

import numpy as np

from search.engine.confirm.features import Features
from search.engine.types import Floats

WEIGHTS_FILE = Path(__file__).with_name("judge_weights.npz")
CALIBRATED_SECONDS = 16 * 3600  # the library in which the weights were fitted

CERTAIN, LIKELY, POSSIBLE = 0.99, 0.96, 0.9
SURE_LOG_ODDS = 8.0  # past this, there is no need to judge again


def level_name(confidence: float) -> str:
    return "certain" if confidence >= CERTAIN else "likely" if confidence >= LIKELY else "possible"


def confidence(log_odds: float) -> float:
    return float(0.5 + 0.5 * np.tanh(log_odds / 2))


def penalty_for_tries(tries: float) -> float:
    """More speeds, or more windows of a recording, offer more chance matches."""
    return 0.5 * float(np.log(max(tries, 1)))


def size_penalty(library_s: float) -> float:
    """More hours do too, but less so: few more nominees are judged."""
    return 0.4 * penalty_for_tries(library_s / CALIBRATED_SECONDS)


def score_bonus(score: float) -> float:
    """The judge learns to doubt near-repeats. One that scores high is mostly in the right track."""
    return min(max(score - 10.5, 0) / 2, 2)


def look_alike_log_odds(score: float) -> float:
    """The most that windows of a related piece average. Those of the recording itself get more."""
    return min(0.6 * (score - 10), 3)


def lead_bonus(lead: float, duration_s: float) -> float:
    """For chroma with no peaks to help: a stranger seldom has a lead over the next recording."""
    return min(max(10 * lead * duration_s**0.5 - 1, 0), 2.5)


def peak_log_odds(features: Features) -> float:
    pooled = _network("peak", features.peaks).mean(axis=0)
    together = [pooled, pooled * np.sqrt(len(features.peaks) / 100), features.overall]
    return float(_network("landmark", np.concatenate(together))[0])


def chroma_log_odds(features: Floats) -> float:
    return float(_network("chroma", features)[0])


def _network(name: str, values: Floats) -> Floats:
    weights = _weights()
    for layer in (0, 2, 4):
        values = np.maximum(values, 0) if layer else values
        values = values @ weights[f"{name}.{layer}.weight"].T + weights[f"{name}.{layer}.bias"]
    return values


@cache
def _weights() -> dict[str, Floats]:
    with np.load(WEIGHTS_FILE) as file:
        return dict(file)
