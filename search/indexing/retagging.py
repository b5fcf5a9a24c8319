"""Knowing a file again by its sound, when both its bytes and its name have changed."""

import hashlib
import logging

import numpy as np
from django.db.models import Q

from library import storage
from library.ingest import registering
from library.models import Track
from library.storage import disk
from library.work import queue
from search import index
from search.engine.parameters import FORMAT_VERSION
from search.engine.types import Fingerprint
from search.index.stored_peaks import are_one_sound
from search.models import Recording

logger = logging.getLogger(__name__)

# A tagger that writes the file anew may drop or add a frame of padding.
LENGTH_SLACK_S = 0.1
POSTINGS_SLACK = 0.05
FILE_FIELDS = ("path", "filename", "size_bytes", "modified_ns", "sha256", "missing", "watched")


def rightful_track(track: Track, prints: Fingerprint) -> Track:
    """The track that had this sound until its file left, now with this file. Or else `track`.

    Call it in a transaction, with `track` locked, and save the result.
    """
    if not track.path or track.indexed_at or not len(prints.peaks):
        return track
    own = Recording.objects.filter(track=track, sound_track=0).first()
    # Two tracks' edits cannot both stay, so a new one that has any remains a track of its own.
    if _sounds_like(own, prints) if own else (track.edited_fields() or track.labels.exists()):
        return track
    for recording in _of_like_size(track, prints):
        if _has_lost_its_file(recording.track) and _sounds_like(recording, prints):
            earlier = Track.objects.select_for_update().filter(pk=recording.track_id).first()
            if earlier and earlier.sha256 == recording.track.sha256:
                logger.info("Track %d follows its retagged file to %s", earlier.pk, track.path)
                _hand_over(track, earlier, was_indexed=own is not None)
                return earlier
    return track


def _of_like_size(track: Track, prints: Fingerprint) -> list[Recording]:
    length_s, postings = prints.duration_s, len(prints.hashes)
    alike = Recording.objects.filter(
        Q(postings__range=(postings * (1 - POSTINGS_SLACK), postings * (1 + POSTINGS_SLACK)))
        | ~Q(format_version=FORMAT_VERSION),  # which counted other hashes
        sound_track=0,
        duration_s__range=(length_s - LENGTH_SLACK_S, length_s + LENGTH_SLACK_S),
    )
    # Two steps, since SQLite would otherwise read every track of the collection.
    ids = list(alike.exclude(track=track).values_list("pk", flat=True)[:10_000])
    return [
        recording
        for recording in Recording.objects.filter(pk__in=ids).select_related("track")
        if recording.track.origin_id
        and track.collection_id in (recording.track.collection_id, recording.track.origin_id)
    ]


def _has_lost_its_file(track: Track) -> bool:
    return not track.file and (track.indexed_at is None or registering.has_left(track))


def _sounds_like(recording: Recording, prints: Fingerprint) -> bool:
    if abs(recording.duration_s - prints.duration_s) > LENGTH_SLACK_S:
        return False
    window = np.array([recording.pk]), np.array([0]), np.array([np.iinfo(np.uint32).max])
    [stored] = index.reader(None).peaks(*window)
    return are_one_sound(stored, prints.peaks)


def _hand_over(track: Track, earlier: Track, was_indexed: bool) -> None:
    """`earlier` gets the file of `track`."""
    file = {name: getattr(track, name) for name in FILE_FIELDS}
    left = {name: getattr(earlier, name) for name in FILE_FIELDS}
    row = Track.objects.filter(pk=track.pk)
    # A collection holds the same bytes once, even for a moment.
    row.update(sha256=hashlib.sha256(f"gone from track {track.pk}".encode()).hexdigest())
    Track.objects.filter(pk=earlier.pk).update(**file)
    if earlier.indexed_at is None and disk.is_file(earlier.path):
        # Other bytes wait at its old name, as when a tagger renumbers an album.
        row.update(**left, **queue.afresh(Track.Priority.FOLDER))
        queue.wake_workers(1)
    elif was_indexed:  # Its own file was overwritten, and may yet turn up under another name.
        row.update(path="", missing=True, status=Track.Status.READY, claim="", progress=1)
        row.update(indexed_at=track.heartbeat_at)
    else:
        row.delete()
    storage.remove_on_commit([str(earlier.converted)])
    joining = {} if earlier.has_audio else earlier.joining_fields()
    for name, value in (file | joining | {"converted": "", "conversion": ""}).items():
        setattr(earlier, name, value)
    earlier.error_code = earlier.error_message = ""
