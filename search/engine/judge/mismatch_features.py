"""Signs of another piece: a score earned unevenly, peaks that are missing, notes left over."""

import numpy as np

from search.engine import parameters as p
from search.engine.confirm.alignment import FrameSpan
from search.engine.confirm.channel import BANDS, HEADROOM, bands
from search.engine.fingerprint.peaks import bins_of, frames_of
from search.engine.query import Query
from search.engine.types import Floats

RANK_TIERS = (5, 15)
HELD_ABOVE_SURROUNDINGS = 1.0


def evenness(columns: Floats, evidence: Floats, weight: Floats) -> list[float]:
    """The mean evidence of the whole, then of its thirds by time and by pitch, weakest first."""
    by_time, by_pitch = np.arange(len(columns)), columns.argsort().argsort()
    means = [
        np.sort(np.bincount(third, evidence * weight, 3) / (np.bincount(third, weight, 3) + 1))
        for third in (by_time * 3 // len(columns), by_pitch * 3 // len(columns))
    ]
    return [evidence @ weight / weight.sum(), *means[0], *means[1]]


def explained(query: Query, frames: Floats, columns: Floats, span: FrameSpan) -> list[float]:
    """The share of the query's own peaks that the recording accounts for, and what the rest are.

    Those of a voice or of noise are brief. Held notes left over suggest another piece.
    """
    near = np.zeros((query.frames + 4, p.BINS + 1), bool)
    rows = np.rint(frames).astype(int)[:, None] + np.arange(5)
    near[rows, columns.astype(int)[:, None]] = near[rows, columns.astype(int)[:, None] + 1] = True
    own = frames_of(query.peaks)
    peaks = query.peaks[(own >= span.first) & (own <= span.last)]
    own_frames = np.rint(frames_of(peaks)).astype(int)
    own_columns = np.rint(bins_of(peaks) - p.LOW_BIN).astype(int).clip(max=p.BINS - 1)
    is_explained = near[own_frames + 2, own_columns]

    # A small loudspeaker brings out bands in which few peaks were stored. They count for less.
    own_bands = bands(own_columns)
    stored, heard = (np.bincount(each, minlength=BANDS) for each in (bands(columns), own_bands))
    counts_for = (stored[own_bands] / heard[own_bands]).clip(max=1)

    tier = np.digitize(peaks["rank"], RANK_TIERS)
    shares = np.bincount(tier, counts_for * is_explained, 3) / (
        np.bincount(tier, counts_for, 3) + 1
    )
    left_over = counts_for * (tier < 2) * ~is_explained
    cells = (own_frames + np.array([[0], [4], [8]])).clip(max=query.frames - 1), own_columns
    raised = query.level[cells] - query.surroundings[cells]
    is_held = raised.min(axis=0) > HELD_ABOVE_SURROUNDINGS
    is_new_note = ~near.max(axis=0)[own_columns]
    held = np.array(
        [left_over @ is_held, left_over @ (is_held & is_new_note), is_explained @ (1.0 * is_held)]
    )
    return [
        *(2 * shares),
        *(raised @ left_over / (left_over.sum() + 1)),
        *np.sqrt(10 * held / len(frames)),
        counts_for.sum() / (len(peaks) + 1),
    ]


def missing(heard: Floats, audible: Floats, amiss: Floats) -> list[float]:
    """Of the peaks that the channel could have carried, the shares that are there and are not."""
    evidence, headroom, surplus = heard[:, 0], audible[:, HEADROOM], amiss[:, 0]
    could_be_heard = headroom.clip(0, 1)
    is_absent = evidence < 0.25
    kinds = np.array(
        [evidence > 1, is_absent, is_absent & (surplus < -1), is_absent & (surplus < -2)]
    )
    return [
        *(2 * np.sqrt(kinds @ could_be_heard / (could_be_heard.sum() + 2))),
        could_be_heard.mean(),
    ]
