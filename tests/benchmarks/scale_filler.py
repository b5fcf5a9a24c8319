"""Synthetic tracks with the skew of real music, made by the billion postings.

The real library's peaks are played backwards as one tape. Each variant transposes and stretches
that tape and cuts it into tracks. Peaks are paired once, and a variant only rescales the pairs.
"""

import secrets
from dataclasses import dataclass

import numpy as np
from django.db import transaction
from django.db.models import Sum

from library.models import Collection, Track
from search import index
from search.engine import parameters as p
from search.engine.fingerprint import hashes
from search.engine.fingerprint.peaks import frames_of
from search.engine.fingerprint.sketch import sketch
from search.engine.types import Fingerprint
from search.index import layout, merging, segments, upkeep, writing
from search.models import Recording, Segment

COLLECTION = "Filler"
TRACK_BLOCKS = 26  # about seven minutes, as in 35,000 tracks of 4,240 hours
TRACK_FRAMES = TRACK_BLOCKS * layout.BLOCK_FRAMES
TRACK_TICKS = TRACK_FRAMES * p.TICKS_PER_FRAME
TRACK_WORDS = TRACK_BLOCKS * layout.BLOCK_CHROMA_WORDS
TRACK_S = (TRACK_FRAMES - 1) * p.FRAME_S
WIDEST_FACTOR = 1.25
# Merging leaves segments of falling sizes. One alone would flatter the look-ups.
SEGMENT_SHARES = (0.8, 0.96, 0.992, 1)
FINE_BINS = np.arange(p.HIGH_BIN * p.FINE_STEPS_PER_BIN + 1)
CELL_SHIFT = hashes.CELL_BITS + hashes.GAP_BITS
CELLS = 1 << hashes.CELL_BITS


class Tape:
    """The real tracks backwards, end to end, and their pairs in order of first frequency."""

    def __init__(self) -> None:
        real = index.reader(Collection.objects.exclude(name=COLLECTION))
        peak_parts, chroma_parts, self.ticks = [], [], 0
        for block in real.chroma():
            for recording, start, length in zip(
                block.recordings, block.starts, block.lengths, strict=True
            ):
                ticks = length * p.CHROMA_HOP_FRAMES * p.TICKS_PER_FRAME
                peaks = real.peaks(*np.array([[recording], [0], [ticks - 1]]))[0][::-1].copy()
                self.ticks += int(ticks)
                peaks["tick"] = self.ticks - 1 - peaks["tick"]
                peak_parts.append(peaks)
                chroma_parts.append(block.bits[start : start + length][::-1])
        if self.ticks < TRACK_TICKS * WIDEST_FACTOR:
            raise SystemExit("Ingest some real music first: the filler is made from it.")
        self.peaks, self.chroma = np.concatenate(peak_parts), np.concatenate(chroma_parts)

        hashed = self.peaks[self.peaks["rank"] < p.HASHED_RANKS]
        first, second = hashes.pair_up(hashed, p.PAIRS_PER_PEAK, reach=2 * p.HASHED_RANKS)
        order = np.argsort(hashed["fine_bin"][first], kind="stable")
        first, second, frames = first[order], second[order], frames_of(hashed)
        self.first_bins, self.second_bins = hashed["fine_bin"][first], hashed["fine_bin"][second]
        self.frames, self.gaps = frames[first], frames[second] - frames[first]

        unchanged = Variant(self, pitch=1, stretch=1, turn=0, tracks=2**20)
        ours = np.concatenate([unchanged.pairs(cell)[0] for cell in range(CELLS)])
        if np.isin(hashes.stored_hashes(self.peaks[:20_000])[0], ours).mean() < 0.99:
            raise SystemExit("The filler no longer hashes as the engine does.")


@dataclass
class Variant:
    tape: Tape
    pitch: float
    stretch: float
    turn: int  # chroma bits are rotated by this many places, in place of a transposition
    tracks: int
    first_block: int = 0

    def __post_init__(self) -> None:
        # What is transposed out of range comes back an octave nearer.
        self.bins = np.rint(FINE_BINS * self.pitch)
        self.bins[self.bins >= FINE_BINS[-1]] /= 2
        self.bins[self.bins < p.LOW_BIN * p.FINE_STEPS_PER_BIN] *= 2
        cells = hashes.cells((self.bins / p.FINE_STEPS_PER_BIN).astype(np.float32))
        self.cells = np.rint(cells).astype(np.int16)
        self.bins = self.bins.astype(np.uint16)
        # The tape's pairs fall into runs of one first cell: up to three runs for each cell.
        edges = np.flatnonzero(np.diff(self.cells, prepend=-1, append=-1))
        self.run_cells = self.cells[edges[:-1]]
        self.run_edges = self.tape.first_bins.searchsorted(edges.astype(np.uint16))

    def pairs(self, cell: int) -> tuple[np.ndarray, np.ndarray]:
        """The hashes that begin with `cell`, and their frames."""
        tape, found = self.tape, [(np.empty(0, np.int64),) * 2]
        for run in np.flatnonzero(self.run_cells == cell):
            own = slice(self.run_edges[run], self.run_edges[run + 1])
            gaps = np.rint(tape.gaps[own] * self.stretch).astype(np.int64)
            frames = np.rint(tape.frames[own] * self.stretch).astype(np.int64)
            second_cells = self.cells.take(tape.second_bins[own]).astype(np.int64)
            kept = (gaps <= p.LONGEST_GAP_FRAMES) & (frames < self.tracks * TRACK_FRAMES)
            found.append((hashes.pack(cell, second_cells, gaps)[kept], frames[kept]))
        return np.concatenate([each[0] for each in found]), np.concatenate(
            [each[1] for each in found]
        )

    @transaction.atomic
    def place_tracks(self, collection: Collection) -> None:
        """Write the tracks, their peaks and their chroma. The postings follow by segment."""
        peaks = self.tape.peaks.copy()
        ticks = np.rint(peaks["tick"] * self.stretch).astype(np.int64)
        peaks["tick"], peaks["fine_bin"] = ticks % TRACK_TICKS, self.bins.take(peaks["fine_bin"])
        cuts = ticks.searchsorted(np.arange(self.tracks + 1) * TRACK_TICKS)
        bits = self.tape.chroma[(np.arange(self.tracks * TRACK_WORDS) / self.stretch).astype(int)]
        bits = (bits << self.turn | bits >> (32 - self.turn)).reshape(self.tracks, TRACK_WORDS)
        none = np.empty(0, np.uint32)
        for number, track in enumerate(_new_tracks(collection, self.tracks)):
            own = peaks[cuts[number] : cuts[number + 1]]
            chroma = bits[number, :-1]  # one word short, so that tracks lie with no gap
            prints = Fingerprint(TRACK_S, own, none, none, chroma, sketch(own, len(chroma)))
            recording = writing.place(track, prints)
            assert recording.blocks == TRACK_BLOCKS
            self.first_block = recording.first_block - number * TRACK_BLOCKS


def grow(hours: float) -> None:
    """Add filler until the library holds `hours`. Nothing else may write to it meanwhile."""
    index.maintain()
    have_s = index.statistics()["seconds"]
    wanted = round((hours * 3600 - have_s) / TRACK_S)
    if wanted <= 0:
        return
    tape, random = Tape(), np.random.default_rng(round(have_s))
    collection, _ = Collection.objects.get_or_create(name=COLLECTION)
    earlier = list(Segment.objects.all())
    added = 0
    for share in SEGMENT_SHARES:
        goal = min(round((hours * 3600 * share - have_s) / TRACK_S), wanted)
        variants = []
        while added < goal:
            pitch, stretch = WIDEST_FACTOR ** random.uniform(-1, 1, 2)
            tracks = min(int(tape.ticks * stretch / TRACK_TICKS), goal - added)
            variants.append(Variant(tape, pitch, stretch, int(random.integers(1, 32)), tracks))
            variants[-1].place_tracks(collection)
            added += tracks
        if variants:
            _write_segment(variants, earlier)
            earlier = []
    Recording.objects.filter(track__collection=collection).update(compared=True)
    index.maintain()


def _write_segment(variants: list[Variant], earlier: list[Segment]) -> None:
    """Write the variants' postings, and fold in the `earlier` segments as a merge would."""
    first_new = variants[0].first_block
    first_block = earlier[0].first_block if earlier else first_new
    end_block = variants[-1].first_block + variants[-1].tracks * TRACK_BLOCKS
    recordings = Recording.objects.filter(first_block__gte=first_block)
    segment = segments.begin(first_block, end_block, recordings.aggregate(n=Sum("blocks"))["n"])
    Segment.objects.filter(pk__in=[each.pk for each in earlier]).update(state=Segment.State.MERGING)
    merge = merging.Merge(segment)
    counts = np.zeros((end_block - first_new) // TRACK_BLOCKS, np.int64)
    for cell in range(CELLS):
        pieces = [merge.entries(segment, cell + 1 << CELL_SHIFT)]
        for variant in variants:
            values, frames = variant.pairs(cell)
            own = counts[(variant.first_block - first_new) // TRACK_BLOCKS :][: variant.tracks]
            own += np.bincount(frames // TRACK_FRAMES, minlength=variant.tracks)
            pieces.append(layout.pack(values, frames + variant.first_block * layout.BLOCK_FRAMES))
        entries = np.concatenate(pieces)
        low_bits = layout.hashes_of(entries).astype(np.uint16)  # NumPy sorts 16 bits by radix
        entries = entries.take(np.argsort(low_bits, kind="stable"))
        with transaction.atomic():
            segments.append(segment, entries, cell + 1 << CELL_SHIFT)
    with transaction.atomic():
        segment.sources().update(state=Segment.State.RETIRED)
        new_ids = recordings.filter(first_block__gte=first_new).order_by("pk").values_list("pk")
        for (pk,), count in zip(new_ids, counts.tolist(), strict=True):
            Recording.objects.filter(pk=pk).update(postings=count)
    # Dropped now, their pages are reused by the next segment.
    for _ in upkeep.merge_steps():
        pass


def _new_tracks(collection: Collection, count: int) -> list[Track]:
    names = [f"filler-{secrets.token_hex(8)}" for _ in range(count)]
    same = {"collection": collection, "status": Track.Status.READY, "duration_s": TRACK_S}
    return Track.objects.bulk_create(
        Track(title=name, filename=name, search_text=name, sha256=name, **same) for name in names
    )
