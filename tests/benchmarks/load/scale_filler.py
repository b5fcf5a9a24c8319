"""Synthetic tracks with the skew of real music, made by the billion postings.

The real library's peaks are played backwards as one tape. Each variant transposes and stretches
that tape and cuts it into tracks, which are hashed and merged as any others are.
"""

import secrets

import numpy as np
from django.db import transaction

from library.models import Collection, Track
from search import index
from search.engine import parameters as p
from search.engine.fingerprint.sketch import sketch
from search.engine.types import Fingerprint
from search.index import layout, merging, segments, upkeep, writing
from search.index.formats import deriving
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


class Tape:
    """The real tracks backwards, end to end."""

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

    @transaction.atomic
    def add_variant(
        self, collection: Collection, most_tracks: int, random: np.random.Generator
    ) -> int:
        """Write one variant as a segment. Gives the number of its tracks."""
        pitch, stretch = WIDEST_FACTOR ** random.uniform(-1, 1, 2)
        count = min(int(self.ticks * stretch / TRACK_TICKS), most_tracks)
        # What is transposed out of range comes back an octave nearer.
        bins = np.rint(FINE_BINS * pitch)
        bins[bins >= FINE_BINS[-1]] /= 2
        bins[bins < p.LOW_BIN * p.FINE_STEPS_PER_BIN] *= 2
        peaks, ticks = self.peaks.copy(), np.rint(self.peaks["tick"] * stretch).astype(np.int64)
        peaks["tick"], peaks["fine_bin"] = ticks % TRACK_TICKS, bins.take(peaks["fine_bin"])
        cuts = ticks.searchsorted(np.arange(count + 1) * TRACK_TICKS)
        # Chroma bits are rotated, in place of a transposition.
        turn = int(random.integers(1, 32))
        bits = self.chroma[(np.arange(count * TRACK_WORDS) / stretch).astype(int)]
        bits = (bits << turn | bits >> (32 - turn)).reshape(count, TRACK_WORDS)

        none, recordings, parts = np.empty(0, np.uint32), [], []
        for number, track in enumerate(_new_tracks(collection, count)):
            own = peaks[cuts[number] : cuts[number + 1]]
            chroma = bits[number, :-1]  # one word short, so that tracks lie with no gap
            prints = Fingerprint(TRACK_S, own, none, none, chroma, sketch(own, len(chroma)))
            recordings.append(recording := writing.place(track, prints))
            assert recording.blocks == TRACK_BLOCKS
            parts.append(deriving.entries(own, number * TRACK_BLOCKS, TRACK_BLOCKS))
            recording.postings, recording.compared = len(parts[-1]), True
        Recording.objects.bulk_update(recordings, ["postings", "compared"])
        first_block, blocks = recordings[0].first_block, count * TRACK_BLOCKS
        segment = segments.begin(first_block, first_block + blocks, blocks)
        segments.append(segment, deriving.in_order(parts), layout.HASH_END)
        return count


def grow(hours: float) -> None:
    """Add filler until the library holds `hours`. Nothing else may write to it meanwhile."""
    index.maintain()
    have_s = index.statistics()["seconds"]
    wanted = round((hours * 3600 - have_s) / TRACK_S)
    if wanted <= 0:
        return
    tape, random = Tape(), np.random.default_rng(round(have_s))
    collection, _ = Collection.objects.get_or_create(name=COLLECTION)
    added = merged_blocks = 0
    for share in SEGMENT_SHARES:
        goal = min(round((hours * 3600 * share - have_s) / TRACK_S), wanted)
        while added < goal:
            added += tape.add_variant(collection, goal - added, random)
        if added:
            merged_blocks = _merge_from(merged_blocks)
    index.maintain()


def _merge_from(first_block: int) -> int:
    """Merge all segments from there on at once. Gives the block at which they end."""
    sources = list(Segment.objects.filter(first_block__gte=first_block))
    if len(sources) > 1:
        merging.plan(lambda: sources)
        # The sources are dropped now, so that the next segment reuses their pages.
        for _ in upkeep.merge_steps():
            pass
    return sources[-1].end_block if sources else first_block


def _new_tracks(collection: Collection, count: int) -> list[Track]:
    names = [f"filler-{secrets.token_hex(8)}" for _ in range(count)]
    same = {"collection": collection, "status": Track.Status.READY, "duration_s": TRACK_S}
    return Track.objects.bulk_create(
        Track(title=name, filename=name, search_text=name, sha256=name, **same) for name in names
    )
