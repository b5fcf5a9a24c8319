"""Turning postings into votes, and finding the places with the most.

A vote is one integer, so that one sort brings together the votes for each place:

  | recording: 25 bits | warp: 10 | where the query's middle lies + PLACE_BIAS: 23 | weight: 5 |

The bias keeps the place positive when the query begins before the recording does.
"""

import numpy as np

from search.engine.kernels.calling import kernel
from search.engine.parameters import DETAIL_CELLS, TRIPLE_SPAN_STEP
from search.engine.types import Bytes, Floats, Ints

WEIGHT_BITS, PLACE_BITS, WARP_BITS = 5, 23, 10
PLACE_BIAS = 2**20
RECORDING_SHIFT = WARP_BITS + PLACE_BITS
# A triple gives the tempo only roughly, so its votes are counted in bins of several frames.
TRIPLE_PLACE_FRAMES = 5
NO_PITCH_CHANGE = 2 ** (WARP_BITS - 1)
PROBE_BITS = 24
NEIGHBOUR_SHARE = 0.9


def _hits(asked: Ints, probe_bounds: Ints) -> int:
    """How many pairs of a posting and a probe have the same hash."""
    return int((probe_bounds[1:] - probe_bounds[:-1]).take(asked).sum())


@kernel(
    lambda a: {
        "asked": a.postings,
        "recordings": a.postings,
        "frames": a.postings,
        "probe_bounds": 1,
        "ballots": a.probe_bounds[-1],
        "votes": _hits(a.asked, a.probe_bounds),
    }
)
def cast_pair_votes(
    asked: Ints,
    recordings: Ints,
    frames: Ints,
    postings: int,
    probe_bounds: Ints,
    ballots: Ints,
    votes: Ints,
) -> None:
    """Cast a vote for each posting and each probe with its hash.

    `ballots` has each probe's part of a vote: its warp, its distance from the query's middle, and
    its weight.
    """
    count = 0
    for posting in range(postings):
        hit = (recordings[posting] << RECORDING_SHIFT) + frames[posting] + PLACE_BIAS << WEIGHT_BITS
        for probe in range(probe_bounds[asked[posting]], probe_bounds[asked[posting] + 1]):
            votes[count] = hit + ballots[probe]
            count += 1


@kernel(
    lambda a: {
        "asked": a.postings,
        "recordings": a.postings,
        "frames": a.postings,
        "details": a.postings,
        "probe_bounds": 1,
        "heights": a.probe_bounds[-1],
        "spans": a.probe_bounds[-1],
        "from_middle": a.probe_bounds[-1],
        "weights": a.probe_bounds[-1],
        "most_cells": 4,
        "votes": 2 * _hits(a.asked, a.probe_bounds),
        "sources": a.votes.size // 2,
    }
)
def cast_triple_votes(
    asked: Ints,
    recordings: Ints,
    frames: Ints,
    details: Bytes,
    postings: int,
    probe_bounds: Ints,
    heights: Floats,
    spans: Floats,
    from_middle: Floats,
    weights: Ints,
    most_cells: Floats,
    votes: Ints,
    sources: Ints,
) -> int:
    """For each hit whose warp is in range, vote for the two pitches nearest to its own.

    A probe's height and span are in cells. `most_cells` has the least and the most by which they
    may exceed the posting's: first for the height, then for the span. `sources` gets the posting
    and the probe behind each pair of votes. Returns the number of votes.
    """
    count = 0
    for posting in range(postings):
        height, span = divmod(np.int64(details[posting]), DETAIL_CELLS)
        for probe in range(probe_bounds[asked[posting]], probe_bounds[asked[posting] + 1]):
            higher, longer = heights[probe] - height, spans[probe] - span
            fits = (higher > most_cells[0]) & (higher < most_cells[1])
            fits &= (longer > most_cells[2]) & (longer < most_cells[3])
            change = -longer * TRIPLE_SPAN_STEP
            tempo = 1 + change + change * change / 2
            middle = frames[posting] - from_middle[probe] * tempo
            place = np.int64(middle * (1 / TRIPLE_PLACE_FRAMES) + PLACE_BIAS + 0.5)
            warp = np.int64(higher + NO_PITCH_CHANGE)
            key = (recordings[posting] << RECORDING_SHIFT) + (warp << PLACE_BITS) + place
            votes[count] = (key << WEIGHT_BITS) + weights[probe]
            votes[count + 1] = votes[count] + (1 << PLACE_BITS + WEIGHT_BITS)
            sources[count >> 1] = posting << PROBE_BITS | probe
            count += 2 * fits
    return count


@kernel(lambda a: {"votes": a.count, "keys": a.count, "weights": a.count, "tallies": a.surely + 1})
def tally(
    votes: Ints, count: int, wanted: int, tallies: Ints, surely: int, keys: Ints, weights: Ints
) -> int:
    """Sum the sorted votes by place, and keep the heaviest in `keys` and `weights`.

    A place also gets a share of its neighbours' weight. The result has at least the `wanted`
    heaviest places, and all that weigh `surely` or more. `tallies` is scratch space of `surely` + 1
    zeros. Returns how many places are kept.
    """
    places = 0
    for vote in range(count):
        key, weight = votes[vote] >> WEIGHT_BITS, votes[vote] & (1 << WEIGHT_BITS) - 1
        if places and keys[places - 1] == key:
            weights[places - 1] += weight
        else:
            keys[places], weights[places] = key, weight
            places += 1

    kept = floor = above = before = 0
    key_before = -PLACE_BIAS
    for place in range(places):
        key, own = keys[place], weights[place]
        weight = own + _share(before, key - key_before)
        if place + 1 < places:
            weight += _share(weights[place + 1], keys[place + 1] - key)
        before, key_before = own, key
        if weight > floor:
            keys[kept], weights[kept] = key, weight
            kept += 1
            tallies[min(weight, surely)] += 1
            above += 1
            while floor + 1 < surely and above >= wanted:
                floor += 1
                above -= tallies[floor]
    return kept


def _share(weight: int, apart: int) -> int:
    return 0 if apart > 2 else int(weight * NEIGHBOUR_SHARE) >> apart - 1
