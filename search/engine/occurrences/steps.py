"""What a follower notes of each stored peak, and the occurrences that are made of those notes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from search.engine import parameters as p
from search.engine.confirm.alignment import best_run
from search.engine.confirm.score import Candidate, is_inside, project, sample, weights
from search.engine.fingerprint.peaks import frames_of
from search.engine.matches import Match
from search.engine.query import Query

# A step is one stored peak, laid on the query.
STEP = np.dtype(
    [
        ("query_s", "f8"),
        ("track_s", "f4"),
        ("column", "f4"),
        ("evidence", "f4"),
        ("weight", "f4"),
        ("rank", "u1"),
        ("level", "u1"),
    ]
)
Steps = NDArray[np.void]
# A step's profile is the evidence that it would have had, were it this much later in the query.
LAG_S = p.FRAME_S / 2
LAGS = np.arange(-32, 33)
Profiles = NDArray[np.float16]  # (steps, LAGS)

FAINTEST_EVIDENCE = 0.2
# A recording is heard where its evidence is above this share of its mean, held within these limits.
HEARD_SHARE, HEARD_LIMITS = 1 / 3, (0.12, 0.7)


class Occurrence(NamedTuple):
    match: Match
    heard: Steps  # from its start to its end
    laid: Steps  # also those before and after, as far as it was followed


# Whether an occurrence stays listed beside a better one of the same sound.
StaysListed = Callable[[Occurrence, Occurrence], bool]


def lay(
    window: Query, candidate: Candidate, lateness_frames: float, with_profiles: bool
) -> tuple[Steps, Profiles]:
    frames, columns = project(window, candidate.peaks, candidate.place)
    inside = is_inside(window, frames, columns)
    frames, columns, peaks = frames[inside], columns[inside], candidate.peaks[inside]
    steps = np.empty(len(peaks), STEP)
    steps["query_s"] = window.start_s + (frames.astype(float) - lateness_frames) * p.FRAME_S
    steps["track_s"] = frames_of(peaks) * p.FRAME_S
    steps["column"] = columns
    steps["evidence"] = sample(window.evidence, frames, columns)
    steps["weight"] = weights(peaks)
    steps["rank"], steps["level"] = peaks["rank"], peaks["level"]
    if not with_profiles:
        return steps, np.empty((len(steps), 0), np.float16)
    later = frames[:, None] + (LAGS * LAG_S / p.FRAME_S - lateness_frames).astype(np.float32)
    profiles = sample(window.sharp_evidence, later, columns[:, None])
    return steps, (profiles * is_inside(window, later, columns[:, None])).astype(np.float16)


def score_of(steps: Steps) -> float:
    total = (steps["evidence"] * steps["weight"]).sum()
    return float(total / np.sqrt((steps["weight"] ** 2).sum() + 1))


def mean_evidence(steps: Steps) -> float:
    return float(np.average(steps["evidence"], weights=steps["weight"]))


def heard_run(steps: Steps) -> slice:
    """The run of steps in which the recording is confirmed."""
    roughly = slice(*best_run(steps["weight"] * (steps["evidence"] - FAINTEST_EVIDENCE)))
    if not len(steps[roughly]):
        return roughly
    least = np.clip(HEARD_SHARE * mean_evidence(steps[roughly]), *HEARD_LIMITS)
    return slice(*best_run(steps["weight"] * (steps["evidence"] - least)))


def between(steps: Steps, start_s: float, end_s: float) -> Steps:
    return steps[(steps["query_s"] >= start_s) & (steps["query_s"] <= end_s)]
