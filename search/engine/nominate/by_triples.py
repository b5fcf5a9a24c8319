"""Look up the query's triples, and estimate its tempo and pitch from the hits that agree."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from search.engine import parameters as p
from search.engine.arrays import largest, ranges
from search.engine.fingerprint.peaks import frames_of
from search.engine.fingerprint.triples import HEIGHT_BITS, Triples, pack, shapes, triple_up
from search.engine.kernels.pairing import NEAR_FRAMES
from search.engine.kernels.scoring import LEAST_WARP, MOST_WARP
from search.engine.kernels.voting import (
    PLACE_BITS,
    PROBE_BITS,
    RECORDING_SHIFT,
    WEIGHT_BITS,
    cast_triple_votes,
)
from search.engine.nominate import Nomination
from search.engine.nominate.votes import (
    Hits,
    Tally,
    count_votes,
    crowding,
    elect,
    look_up,
    weakness_of,
    with_neighbours,
)
from search.engine.query import Query
from search.engine.shards import Quota, on_each_shard
from search.engine.types import Floats, Index, Ints, Place

STEPS = pack(*np.eye(5, 3, dtype=np.int64))  # what one cell of each unchanging field adds
WARPS = np.log([LEAST_WARP, MOST_WARP])
# The least and the most cells by which a probe may exceed a posting: in height, then in span.
MOST_CELLS = np.array(
    [WARPS / p.TRIPLE_HEIGHT_STEP, -WARPS[::-1] / p.TRIPLE_SPAN_STEP + (-0.5, 0.5)], np.float32
)
NEAR_PLACES = 2
# Votes whose keys differ by one of these are for the same place.
SAME = [(pitch << PLACE_BITS) + place for pitch in (-1, 0, 1) for place in range(-2, 3)]
# The triples' spans give a rough tempo. In the fit, it weighs as much as one hit that lies this far
# from the others.
SPAN_TRUST_FRAMES = 30
TEMPO_DOUBT, PITCH_DOUBT = 0.12, 0.008
FILTER_SLOTS = 65_521


class Probes(NamedTuple):
    """The hashes to look up, with a row for each."""

    hashes: Ints
    strength: Floats
    heights: Floats  # in cells, above the lowest that its hash finds
    spans: Floats
    from_middle: Floats


class Fitted(NamedTuple):
    """One shard's nominees. Each has up to four places, at warps that its hits allow."""

    nominees: Tally
    keys: Ints  # of each place's nominee
    places: np.ndarray  # a row for each: the middle, the tempo and the pitch


@dataclass(frozen=True, kw_only=True)
class TripleVotes:
    """The pass that looks up triples. Its fields set how thorough it is."""

    ranks: int  # peaks a second
    partners: int
    slack: float  # a value this near its cell's edge is also tried in the next cell
    nominees: int  # in a small library
    budget: int  # the most postings to read
    most_triples: int  # in a small library. The strongest are kept.
    reach_frames: int = 160

    def nominate(self, query: Query, index: Index, deadline: float) -> Nomination:
        # Few triples survive noise, so more candidates are kept than with pairs.
        quota = Quota(round(self.nominees * crowding(index) ** 2), self.nominees, index.seconds())
        work = partial(self._fit, self._probes(query, index), quota)
        fitted, cut_short = on_each_shard(index, work, deadline)
        tallies, *columns = zip(*fitted, strict=True)
        keys, places = map(np.concatenate, columns)
        elected, order = elect(tallies, quota.in_all, SAME).keys, keys.argsort(kind="stable")
        kept = order[ranges(*keys[order].searchsorted([elected, elected + 1]))[1]]
        recordings = (keys[kept] >> RECORDING_SHIFT).tolist()
        return Nomination([*map(Place, recordings, *places[kept].T.tolist())], cut_short=cut_short)

    def _fit(
        self, probes: Probes, quota: Quota, shard: Index, deadline: float
    ) -> tuple[Fitted, bool]:
        hits = look_up(shard, probes.hashes, probes.strength, self.budget, deadline)
        probes = Probes._make(column[hits.probes] for column in probes)
        found = hits.postings
        if found.details is None:
            none = np.empty(0, np.int64)
            return Fitted(Tally(none, none), none, np.empty((0, 3))), False
        votes = np.empty(2 * hits.most_votes + 2, np.int64)
        sources = np.empty(hits.most_votes + 1, np.int64)
        columns = (found.asked, found.recordings, found.frames, found.details, len(found.asked))
        asked = (hits.probe_bounds, probes.heights, probes.spans, probes.from_middle, hits.weights)
        votes = votes[: cast_triple_votes(*columns, *asked, MOST_CELLS, votes, sources)]
        nominees = elect([count_votes(np.sort(votes), quota.of(shard))], quota.of(shard), SAME)
        nominee, vote = _votes_for(nominees.keys, votes)
        fitted = _fitted(nominees, nominee, sources[vote // 2], hits, probes, found.details)
        return fitted, found.cut_short

    def _probes(self, query: Query, index: Index) -> Probes:
        frames = frames_of(query.peaks) - query.middle
        is_used = (np.abs(frames) <= self.reach_frames) & (query.peaks["rank"] < self.ranks)
        peaks, frames = query.peaks[is_used], frames[is_used].astype(np.float32)
        first, lower, upper = triples = triple_up(peaks, self.partners, reach=2 * self.ranks)
        weakness = weakness_of(peaks)
        strength = 2 - weakness[first] - weakness[lower] - weakness[upper]
        # Stored triples join peaks that are close in time, so long triples are seldom worth a try.
        reach = np.log(frames[np.array([lower, upper])] - frames[first] + NEAR_FRAMES).sum(axis=0)
        most = self.most_triples / np.sqrt(crowding(index))
        kept = largest(strength - reach, round(most))
        *values, height, span = shapes(peaks, Triples(*(each[kept] for each in triples)))

        cells = [np.rint(value).astype(np.int64) for value in values]
        nearest = pack(*cells, *np.zeros((2, len(kept)), np.int64))
        slacks = (self.slack,) * 3
        hashes, triple = with_neighbours(nearest, values, slacks, STEPS)
        # One hash finds DETAIL_CELLS heights, so a few hashes cover the whole range of pitches.
        ends = np.rint(height[triple] - MOST_CELLS[0, ::-1, None]).clip(0, 2**HEIGHT_BITS - 1)
        lowest, highest = ends.astype(np.int64) // p.DETAIL_CELLS
        probe, part = ranges(lowest, highest + 1)
        triple = triple[probe]
        return Probes(
            hashes[probe] + part * p.DETAIL_CELLS**2,
            strength[kept][triple],
            (height[triple] - part * p.DETAIL_CELLS).astype(np.float32),
            span[triple],
            frames[first[kept]][triple],
        )


def _votes_for(keys: Ints, votes: Ints) -> tuple[Ints, Ints]:
    """The votes at or near each key's place, as positions in `keys` and in `votes`."""
    # Nearly all votes are for other recordings or pitches. A small hash table drops them quickly.
    is_wanted = np.zeros(FILTER_SLOTS, bool)
    is_wanted[(keys >> PLACE_BITS) % FILTER_SLOTS] = True
    some = np.flatnonzero(is_wanted[(votes >> PLACE_BITS + WEIGHT_BITS) % FILTER_SLOTS])
    some = some[np.argsort(votes[some])]
    bounds = (votes[some] >> WEIGHT_BITS).searchsorted([keys - NEAR_PLACES, keys + NEAR_PLACES + 1])
    nominee, vote = ranges(*bounds)
    return nominee, some[vote]


def _fitted(
    nominees: Tally, nominee: Ints, sources: Ints, hits: Hits, probes: Probes, details: np.ndarray
) -> Fitted:
    """The line through each nominee's hits, and the simpler warps that they also allow."""
    keys = nominees.keys
    posting, probe = sources >> PROBE_BITS, sources & 2**PROBE_BITS - 1
    height, span = np.divmod(details[posting], p.DETAIL_CELLS)
    weight = hits.weights[probe]
    total = np.bincount(nominee, weight, len(keys))
    count = np.bincount(nominee, minlength=len(keys))

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(nominee, weight * values, len(keys)) / total

    pitch = np.exp(mean(probes.heights[probe] - height) * p.TRIPLE_HEIGHT_STEP)
    by_spans = np.exp(mean(span - probes.spans[probe]) * p.TRIPLE_SPAN_STEP)
    here, there = probes.from_middle[probe], hits.postings.frames[posting]
    mean_here, mean_there = mean(here), mean(there)
    here, there = here - mean_here[nominee], there - mean_there[nominee]
    trust = SPAN_TRUST_FRAMES**2 / count
    spread = mean(here * here) + trust
    tempo = ((mean(here * there) + trust * by_spans) / spread).clip(LEAST_WARP, MOST_WARP)
    doubt = TEMPO_DOUBT * np.sqrt(trust / spread)

    is_in_tune, one = np.abs(pitch - 1) < PITCH_DOUBT, np.ones(len(keys))
    tempos, pitches = np.array(
        [(tempo, pitch), (pitch, pitch), (one, pitch), (tempo, one)]
    ).T.swapaxes(0, 1)
    fits = np.array([one > 0, abs(tempo - pitch) < doubt, abs(tempo - 1) < doubt, is_in_tune]).T
    middles = mean_there[:, None] - mean_here[:, None] * tempos
    places = np.column_stack([middles[fits], tempos[fits], pitches[fits]])
    return Fitted(nominees, keys.repeat(fits.sum(axis=1)), places)
