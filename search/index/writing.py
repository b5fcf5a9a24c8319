"""Adding a recording."""

import secrets

import numpy as np
from django.db import transaction

from library.models import Track
from search.engine.parameters import FORMAT_VERSION, FRAME_S, TICKS_PER_FRAME
from search.engine.types import PEAK, Fingerprint
from search.index import dumps, layout, segments, upkeep
from search.index.tables import CHROMA, PEAKS
from search.models import Recording, Timeline


@transaction.atomic
def store(track: Track, fingerprint: Fingerprint, sound_track: int = 0) -> Recording:
    """Index a track. It is found once the caller commits.

    The main sound track comes first, and takes the place of all the track's earlier recordings.
    """
    if not sound_track:
        Recording.objects.filter(track=track).delete()
    recording = place(track, fingerprint, sound_track)
    first_block, blocks = recording.first_block, recording.blocks
    entries = np.sort(layout.pack(fingerprint.hashes, fingerprint.frames))
    segment = segments.begin(first_block, first_block + blocks, blocks)
    segments.append(segment, entries, layout.HASH_END)
    transaction.on_commit(upkeep.keep_up, robust=True)
    return recording


def place(track: Track, fingerprint: Fingerprint, sound_track: int = 0) -> Recording:
    """Give a recording the next place on the timeline, and write all of it but its postings."""
    blocks = _blocks_needed(fingerprint)
    # Held until the commit, so that places become visible in order and merges skip none.
    timeline, is_new = Timeline.objects.select_for_update().get_or_create(pk=1)
    if is_new:
        dumps.clear()  # what `manage.py flush` leaves behind
    first_block = timeline.next_block
    timeline.next_block += blocks
    timeline.revision = secrets.randbits(63)
    timeline.save()

    first_row, rows = first_block * layout.BLOCK_PEAK_ROWS, blocks * layout.BLOCK_PEAK_ROWS
    peaks = fingerprint.peaks.astype(PEAK, copy=False)
    cuts = peaks["tick"].searchsorted(np.arange(rows + 1) * layout.PEAK_ROW_TICKS)
    data, edges = peaks.tobytes(), (cuts * PEAK.itemsize).tolist()
    PEAKS.insert((first_row + row, data[edges[row] : edges[row + 1]]) for row in range(rows))
    words = np.stack([fingerprint.chroma, fingerprint.sketch]).astype("<u4")
    CHROMA.insert([(first_block, words.tobytes())])
    return Recording.objects.create(
        track=track,
        sound_track=sound_track,
        format_version=FORMAT_VERSION,
        duration_s=fingerprint.duration_s,
        first_block=first_block,
        blocks=blocks,
        postings=len(fingerprint.hashes),
        chroma_words=len(fingerprint.chroma),
        stamp=1 + secrets.randbits(30),
    )


def _blocks_needed(fingerprint: Fingerprint) -> int:
    last_frame = max(
        int(fingerprint.duration_s / FRAME_S),
        int(fingerprint.frames.max(initial=0)),
        int(fingerprint.peaks["tick"].max(initial=0)) // TICKS_PER_FRAME,
    )
    # The chroma cache needs one word more than the bits, for the stamp.
    last_word = len(fingerprint.chroma)
    return 1 + max(last_frame // layout.BLOCK_FRAMES, last_word // layout.BLOCK_CHROMA_WORDS)
