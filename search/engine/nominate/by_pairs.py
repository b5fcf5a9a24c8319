"""Look up the query's pairs, and let each hit vote for a recording and an offset."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from search.engine import parameters as p
from search.engine.arrays import largest
from search.engine.fingerprint.pairs import cells, pack, pair_up
from search.engine.fingerprint.peaks import bins_of, frames_of
from search.engine.kernels.voting import (
    PLACE_BIAS,
    PLACE_BITS,
    RECORDING_SHIFT,
    WARP_BITS,
    WEIGHT_BITS,
    cast_pair_votes,
)
from search.engine.nominate import Nomination
from search.engine.nominate.votes import (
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

Warps = tuple[tuple[float, float], ...]  # (tempo, pitch)
STEPS = pack(*np.eye(3, dtype=np.int64))  # what one cell of each field adds to a hash


class Probes(NamedTuple):
    hashes: Ints
    strength: Floats
    ballots: Ints  # each one's warp, and its distance to the query's middle


@dataclass(frozen=True, kw_only=True)
class PairVotes:
    """The pass that looks up pairs. Its fields set how thorough it is."""

    ranks: int  # peaks a second
    pairs_per_peak: int
    slack: float  # a value this near its cell's edge is also tried in the next cell
    nominees: int
    budget: int  # the most postings to read
    most_pairs: int  # the strongest are kept
    least_share: float = 0  # a candidate needs this share of the best one's votes
    warps: Warps = ((1.0, 1.0),)
    # Only peaks this near the query's middle are used, as a tempo's error grows with distance.
    reach_frames: int = 1000

    def nominate(self, query: Query, index: Index, deadline: float) -> Nomination:
        quota = Quota(round(self.nominees * crowding(index)), self.nominees, index.seconds())
        work = partial(self._tally, self._probes(query, index), quota)
        tallies, cut_short = on_each_shard(index, work, deadline)
        keys = elect(tallies, quota.in_all, least_share=self.least_share).keys
        return Nomination([self._place(key) for key in keys.tolist()], cut_short=cut_short)

    def places_voted_for(self, query: Query, index: Index, recording: int) -> Ints:
        """For each vote that one recording gets, its frame at the query's middle."""
        keys = self._votes(self._probes(query, index), index, np.inf)[0] >> WEIGHT_BITS
        return keys[keys >> RECORDING_SHIFT == recording] % 2**PLACE_BITS - PLACE_BIAS

    def _probes(self, query: Query, index: Index) -> Probes:
        peaks = query.peaks
        is_near = np.abs(frames_of(peaks) - query.middle) <= self.reach_frames
        peaks = peaks[is_near & (peaks["rank"] < self.ranks)]
        first, second = pair_up(peaks, self.pairs_per_peak, reach=2 * self.ranks)
        weakness = weakness_of(peaks)
        strength = -weakness[first] - weakness[second]
        kept = largest(strength, self.most_pairs)
        first, second, strength = first[kept], second[kept], strength[kept]

        tempo, pitch = np.array(self.warps, np.float32).T[:, :, None]
        frames = (frames_of(peaks) - query.middle).astype(np.float32) * tempo
        cell = cells(bins_of(peaks) / pitch)
        gap = (frames[:, second] - frames[:, first]).clip(1, p.LONGEST_GAP_FRAMES).ravel()
        values = (cell[:, first].ravel(), cell[:, second].ravel(), gap)
        nearest = pack(*(np.rint(value).astype(np.int64) for value in values))
        # Times are less exact than frequencies.
        slacks = [times * self.slack / crowding(index) for times in (1, 1, 2)]
        hashes, source = with_neighbours(nearest, values, slacks, STEPS)
        warps, pair = np.divmod(source, max(len(first), 1))
        to_middle = np.rint(-frames[warps, first[pair]]).astype(np.int64)
        return Probes(hashes, strength[pair], (warps << PLACE_BITS) + to_middle << WEIGHT_BITS)

    def _tally(
        self, probes: Probes, quota: Quota, shard: Index, deadline: float
    ) -> tuple[Tally, bool]:
        votes, cut_short = self._votes(probes, shard, deadline)
        return count_votes(votes, quota.of(shard)), cut_short

    def _votes(self, probes: Probes, index: Index, deadline: float) -> tuple[Ints, bool]:
        """Sorted, and whether the deadline left some out."""
        hits = look_up(index, probes.hashes, probes.strength, self.budget, deadline)
        ballots = probes.ballots[hits.probes] + hits.weights
        found, votes = hits.postings, np.empty(hits.most_votes, np.int64)
        columns = (found.asked, found.recordings, found.frames, len(found.asked))
        cast_pair_votes(*columns, hits.probe_bounds, ballots, votes)
        votes.sort()
        return votes, found.cut_short

    def _place(self, key: int) -> Place:
        rest, middle = divmod(key, 2**PLACE_BITS)
        recording, warp = divmod(rest, 2**WARP_BITS)
        return Place(recording, middle - PLACE_BIAS, *self.warps[warp])
