"""Comparing the files of two recordings, where their peaks say that they may be one sound."""

import logging
import tempfile
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from django.conf import settings

from library.errors import Refusal
from library.media.decode import decode
from library.work import watchdog
from search.engine.copies.verdicts import Relation, Verdict, compare
from search.engine.overlap import Shared
from search.engine.parameters import SAMPLE_RATE
from search.engine.speed_copies import SAME_PITCH
from search.models import Recording

logger = logging.getLogger(__name__)


class Listener:
    """It decodes its own recording once, for all the others that it is compared with."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording

    def verdict(self, other: Recording, stretches: Sequence[Shared]) -> Verdict | None:
        """None if a file cannot be read."""
        if any(abs(each.tempo - each.pitch) > SAME_PITCH for each in stretches):
            # A change of tempo or pitch alone makes a new waveform, which cannot be compared.
            return Verdict(Relation.OTHER_SPEED, [], [])
        if not other.track.has_file or self._own is None or (samples := _decoded(other)) is None:
            return None
        return compare(self._own, samples, stretches)

    @cached_property
    def _own(self) -> np.ndarray | None:
        return _decoded(self._recording)


def _decoded(recording: Recording) -> np.ndarray | None:
    """In a temporary file, since a day of sound does not fit in memory."""
    track = recording.track
    try:
        with (
            watchdog.watching(settings.DECODER_TIMEOUT_S, track.size_bytes),
            track.open() as file,
            tempfile.TemporaryFile() as spool,
        ):
            for block in decode(
                file,
                SAMPLE_RATE,
                max_duration_s=settings.MAX_DURATION_S,
                sound_track=recording.sound_track,
            ):
                watchdog.start(settings.DECODER_TIMEOUT_S)
                spool.write(block.astype(np.float16).tobytes())
            spool.flush()
            return np.memmap(spool, np.float16, "r") if spool.tell() else None
    except (Refusal, OSError) as error:
        logger.info("Track %d is compared by its fingerprints alone: %s", track.pk, error)
        return None
