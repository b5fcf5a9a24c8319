"""What the judge is told about a candidate's peaks. Nothing here names a track or a device."""

from typing import NamedTuple

import numpy as np

from search.engine import parameters as p
from search.engine.arrays import largest
from search.engine.confirm.alignment import SECOND_FRAMES, FrameSpan, spans
from search.engine.confirm.channel import each_peak
from search.engine.confirm.score import Candidate, is_plain, on_query
from search.engine.judge.chance_features import SLIGHT_WARP, clarity, decoy_scores, warps
from search.engine.judge.mismatch_features import evenness, explained, missing
from search.engine.query import Query
from search.engine.types import Floats

FEWEST_PEAKS, MOST_PEAKS = 6, 320
USUAL_WARP = 0.125


class Features(NamedTuple):
    """Each is scaled to lie about 0, with a spread near 1. `feature_names` names the columns."""

    heard: Floats  # (peaks, n): the shape of the query where each stored peak falls
    audible: Floats  # (peaks, n): how well each could have been heard
    amiss: Floats  # (peaks, n): how its level differs from what the channel leads one to expect
    score: Floats  # (1,)
    luck: Floats  # (n,): how easily chance scores here, and how many tries it had
    rest: Floats  # (n,): how evenly the score is earned, and what else the query holds
    flags: Floats  # (2,): whether the warp is wide, and whether it is a bell at another pitch


def span_features(query: Query, candidate: Candidate) -> dict[FrameSpan, Features]:
    """For all of the candidate's overlap with the query, then for its best part if that differs."""
    whole, heard = candidate.spans or spans(query, candidate)
    if heard.frames < SECOND_FRAMES:  # any two pieces have a note or a syllable in common
        heard = whole
    found = {
        span: _features(query, candidate, span, span != whole)
        for span in dict.fromkeys((whole, heard))
    }
    return {span: features for span, features in found.items() if features}


def _features(
    query: Query, candidate: Candidate, span: FrameSpan, is_picked: bool
) -> Features | None:
    """None if too few stored peaks fall within `span` to tell anything.

    The span `is_picked` if it was chosen for fitting best, which gives chance more tries.
    """
    which, laid = on_query(query, candidate)
    inside = (laid[0] >= span.first) & (laid[0] <= span.last)
    if inside.sum() < FEWEST_PEAKS or span.frames < 1:  # a click's peaks lie in a single frame
        return None
    peaks = candidate.peaks[which[inside]]
    frames, columns, evidence, weight = laid.compress(inside, axis=1)
    scale = np.sqrt((weight**2).sum() + 1)
    luck = [
        np.log(len(peaks)) / 2 - 2.3,
        np.log(span.frames / 150) / 2,
        np.log(span.frames / query.frames),
        is_picked,
        *warps(candidate.place),
        *clarity(query, span),
        *decoy_scores(query, frames, columns, weight / scale, span),
    ]
    rest = [*evenness(columns, evidence, weight), *explained(query, frames, columns, span)]
    kept = largest(weight, MOST_PEAKS)
    levels = peaks["level"][kept] * np.float32(p.LEVEL_STEP)
    each = each_peak(query, frames[kept], columns[kept], evidence[kept], levels, weight[kept])
    rest += missing(*each)
    _, _, tempo, pitch = candidate.place
    is_wide = max(abs(tempo - 1), abs(pitch - 1)) > USUAL_WARP
    is_another_bell = abs(pitch - 1) > SLIGHT_WARP and is_plain(candidate.peaks)
    overall = ([evidence @ weight / scale], luck, rest, [is_wide, is_another_bell])
    return Features(*each, *(np.array(values, np.float32) for values in overall))
