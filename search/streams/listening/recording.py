"""Keeping a stream's sound, in a thread of its own so that slow storage delays no search."""

import logging
import queue
import threading
import time

import numpy as np
from django.conf import settings
from django.db import Error as DatabaseError
from django.db import close_old_connections, connection

from library import storage
from search.streams import audio_archive
from search.streams.listening.stream_store import instant
from search.streams.receiving.clock import Sound

logger = logging.getLogger(__name__)

PIECE_S = 30
MOST_WAITING_PIECES = 200
PRUNE_EVERY_S = 60


class Keeper(threading.Thread):
    """One for all the streams of a process."""

    def __init__(self) -> None:
        super().__init__(name="keeper", daemon=True)
        self._pieces: queue.Queue[tuple[int, Sound] | None] = queue.Queue(MOST_WAITING_PIECES)

    def put(self, stream_id: int, piece: Sound) -> None:
        try:
            self._pieces.put_nowait((stream_id, piece))
        except queue.Full:
            logger.warning("Storage is too slow, so some sound of stream %d is lost", stream_id)

    def stop(self) -> None:
        self._pieces.put(None)
        self.join()

    def run(self) -> None:
        prune_at = 0.0
        for stream_id, piece in iter(self._pieces.get, None):
            try:
                close_old_connections()
                _store(stream_id, piece)
                if time.monotonic() > prune_at:  # The workers do so too, but may be busy for hours.
                    prune_at = time.monotonic() + PRUNE_EVERY_S
                    audio_archive.prune()
            except Exception as error:  # Each kind of storage has errors of its own.
                logger.warning("Could not keep the sound of stream %d: %s", stream_id, error)
        connection.close()


def _store(stream_id: int, piece: Sound) -> None:
    if row := audio_archive.keep(stream_id, instant(piece.at), piece.samples):
        try:
            row.save()
        except DatabaseError:  # It is away, or the stream has just been deleted.
            storage.remove([row.file])


class Recorder:
    """Gathers one stream's sound into pieces."""

    def __init__(self, keeper: Keeper | None, stream_id: int) -> None:
        self._keeper = keeper if settings.STREAM_KEEP and settings.STREAM_KEEP_BYTES else None
        self._stream_id = stream_id
        self._sounds: list[Sound] = []

    def add(self, sound: Sound) -> None:
        self._sounds.append(sound)
        if sound.end - self._sounds[0].at >= PIECE_S:
            self.flush()

    def flush(self) -> None:
        sounds, self._sounds = self._sounds, []
        if sounds and self._keeper:
            samples = np.concatenate([sound.samples for sound in sounds])
            self._keeper.put(self._stream_id, sounds[0]._replace(samples=samples))
