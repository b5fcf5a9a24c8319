"""Where some recordings may have aired, at their own speed or a station's.

Their triples are hashed once for each speed, so that what aired is hashed only once, and costs
nearly the same for a hundred recordings as for one.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from search.engine import parameters as p
from search.engine.arrays import ranges, run_starts
from search.engine.fingerprint.peaks import frames_of
from search.engine.fingerprint.triples import (
    HEIGHT_BITS,
    SPAN_BITS,
    pack,
    shapes,
    stored_triples,
    triple_up,
)
from search.engine.types import Ints, StoredPeaks
from search.repeats.marks import Sieve

# Each is a tempo and a pitch: as it is, played faster or slower, and stretched.
SPEEDS = np.array(
    [(1, 1)]
    + [(1 + sign * percent / 100,) * 2 for percent in range(1, 9) for sign in (1, -1)]
    + [(1 + sign * percent / 100, 1) for percent in (2, 4, 6, 8) for sign in (1, -1)]
)
MARKED_RANKS = 12
# A song has triples to spare, so only one in so many is hashed at the other speeds.
SONG_S, SONG_THINNING = 60, 3
# Within a slot, a speed between two of SPEEDS drifts by less than a step.
SLOT_FRAMES, STEP_FRAMES = round(10 / p.FRAME_S), 4
STEP_BITS = 24
FEWEST_VOTES = 6
COMMONEST = 200  # A hash that the recordings hold more often is a held note or a hum.
SAME_START_FRAMES = 32


class Nominee(NamedTuple):
    recording: int
    track_s: float  # the middle of the slot that fits
    aired_s: float  # when that aired
    tempo: float
    pitch: float


class Wanted:
    def __init__(self, recordings: Mapping[int, StoredPeaks]) -> None:
        # A cell is one slot of one recording at one speed.
        cells: list[tuple[int, int, int]] = []
        entries: list[np.ndarray] = [np.zeros(0, np.uint64)]
        for recording, peaks in recordings.items():
            for speed, (hashes, frames) in enumerate(_at_each_speed(peaks)):
                places = (len(cells) * SLOT_FRAMES + frames).astype(np.uint64)
                entries.append(hashes.astype(np.uint64) << 32 | places)
                slots = range(frames.max(initial=0) // SLOT_FRAMES + 1)
                cells += [(recording, speed, slot) for slot in slots]
        table = np.concatenate(entries)
        table.sort()
        self._cells = np.array(cells, np.int64).reshape(-1, 3)
        self._hashes, self._places = (table >> 32).astype(np.uint32), table.astype(np.uint32)
        self._sieve = Sieve(self._hashes)

    def nominees(self, aired: StoredPeaks) -> Iterator[Nominee]:
        """Most votes first."""
        cells, slot_starts, votes = self._tallies(aired)
        recordings, speeds, slots = self._cells[cells].T
        # Music repeats itself. The true place is the one that the most slots agree on.
        starts = (slot_starts - slots * SLOT_FRAMES) // SAME_START_FRAMES
        _, place = np.unique(np.stack([recordings, speeds, starts]), axis=1, return_inverse=True)
        order = np.lexsort((-votes, place, -np.bincount(place, votes)[place]))
        for n in order[run_starts(place[order])].tolist():
            tempo, pitch = SPEEDS[speeds[n]].tolist()
            track_s = float(slots[n] + 0.5) * SLOT_FRAMES * p.FRAME_S * tempo
            aired_s = float(slot_starts[n] + SLOT_FRAMES / 2) * p.FRAME_S
            yield Nominee(int(recordings[n]), track_s, aired_s, tempo, pitch)

    def _tallies(self, aired: StoredPeaks) -> tuple[Ints, Ints, Ints]:
        """The cells with enough votes for one place, the frame where each begins, and the votes."""
        hashes, frames = stored_triples(aired[aired["rank"] < MARKED_RANKS])
        (asked,) = self._sieve.passes(hashes).nonzero()
        asked = asked[hashes[asked].argsort()]
        starts, stops = (self._hashes.searchsorted(hashes[asked], way) for way in ("left", "right"))
        voter, row = ranges(starts, np.where(stops - starts > COMMONEST, starts, stops))
        cells, into_slot = np.divmod(self._places[row].astype(np.int64), SLOT_FRAMES)
        steps = (frames[asked[voter]] + SLOT_FRAMES - into_slot) // STEP_FRAMES
        keys = np.sort(cells << STEP_BITS | steps)
        firsts = run_starts(keys)
        votes = np.diff(firsts, append=len(keys))
        cells, steps = np.divmod(keys[firsts[votes >= FEWEST_VOTES]], 2**STEP_BITS)
        slot_starts = steps * STEP_FRAMES + STEP_FRAMES // 2 - SLOT_FRAMES
        return cells, slot_starts.astype(np.int64), votes[votes >= FEWEST_VOTES]


def _at_each_speed(peaks: StoredPeaks) -> Iterator[tuple[Ints, Ints]]:
    """The hashes that the recording has on the air, and their frames."""
    peaks = peaks[peaks["rank"] < MARKED_RANKS]
    triples = triple_up(peaks, p.TRIPLE_PARTNERS, reach=2 * p.TRIPLE_RANKS)
    values = np.array([*shapes(peaks, triples), frames_of(peaks)[triples.first]])
    is_a_song = values[-1].max(initial=0) * p.FRAME_S > SONG_S
    for speed, (tempo, pitch) in enumerate(SPEEDS):
        *shape, height, span, frames = values[:, :: SONG_THINNING if speed and is_a_song else 1]
        height = height + np.log(pitch) / p.TRIPLE_HEIGHT_STEP
        span = span - np.log(tempo) / p.TRIPLE_SPAN_STEP
        cells = np.rint([*shape, height, span, frames / tempo]).astype(np.int64)
        *_, height, span, _ = cells
        fits = (height >= 0) & (height < 2**HEIGHT_BITS) & (span >= 0) & (span < 2**SPAN_BITS)
        yield pack(*cells[:-1, fits]), cells[-1, fits]
