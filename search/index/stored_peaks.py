"""A recording's stored peaks and chroma bits, from which all the rest of the index derives."""

from collections.abc import Mapping, Sequence

import numpy as np
from django.db import transaction

from library.models import Track
from search.engine.types import Fingerprint, Sound, StoredPeaks
from search.index import layout, segments, upkeep, writing
from search.index.formats import deriving
from search.index.tables import CHROMA, PEAKS, query
from search.models import Recording

SHARED_PEAKS = 0.97


def sounds_of(track: Track) -> list[Sound]:
    """The main one first. Empty if the track has none, or if the index has lost any of them."""
    sounds = []
    for recording in Recording.objects.filter(track=track).order_by("sound_track"):
        first, blocks = recording.first_block, recording.blocks
        peaks = deriving.stored_peaks(first, blocks)
        row = CHROMA.get(np.array([first])).get(first, b"")
        # Counted last, in case a merge is dropping the rows of a recording that was just replaced.
        [(rows, size)] = query(
            f"SELECT count(*), sum(length(data)) FROM {PEAKS.name} WHERE id >= %s AND id < %s",
            first * layout.BLOCK_PEAK_ROWS,
            (first + blocks) * layout.BLOCK_PEAK_ROWS,
        )
        has_peaks = (rows, size) == (blocks * layout.BLOCK_PEAK_ROWS, peaks.nbytes)
        if not has_peaks or len(row) != layout.chroma_bytes(recording.chroma_words):
            return []
        chroma = np.frombuffer(row, "<u4", recording.chroma_words)
        sounds.append(Sound(recording.sound_track, recording.duration_s, peaks, chroma))
    return sounds if sounds and not sounds[0].sound_track else []


@transaction.atomic
def store_sounds(sounds: Mapping[Track, Sequence[Sound]]) -> None:
    """Index many tracks as one segment, in place of their earlier recordings."""
    Recording.objects.filter(track__in=list(sounds)).delete()
    recordings, parts = [], []
    for track, its_sounds in sounds.items():
        for sound in its_sounds:
            recording = writing.place(track, _without_hashes(sound), sound.sound_track)
            recordings.append(recording)
            later_blocks = recording.first_block - recordings[0].first_block
            parts.append(deriving.entries(sound.peaks, later_blocks, recording.blocks))
            recording.postings = len(parts[-1])
    if not recordings:
        return
    Recording.objects.bulk_update(recordings, ["postings"])
    first_block, blocks = recordings[0].first_block, sum(each.blocks for each in recordings)
    segment = segments.begin(first_block, first_block + blocks, blocks)
    segments.append(segment, deriving.in_order(parts), layout.HASH_END)
    transaction.on_commit(upkeep.keep_up, robust=True)


def _without_hashes(sound: Sound) -> Fingerprint:
    row = deriving.with_new_sketch(sound.chroma.tobytes() * 2, sound.peaks)
    sketch, none = np.frombuffer(row, "<u4")[len(sound.chroma) :], np.empty(0, np.uint32)
    return Fingerprint(sound.duration_s, sound.peaks, none, none, sound.chroma, sketch)


def are_one_sound(peaks: StoredPeaks, others: StoredPeaks) -> bool:
    """As a file is before and after it is retagged."""
    shared = np.intersect1d(_places(peaks), _places(others))
    return len(shared) >= SHARED_PEAKS * max(len(peaks), len(others))


def _places(peaks: StoredPeaks) -> np.ndarray:
    return peaks["tick"].astype(np.int64) << 16 | peaks["fine_bin"]
