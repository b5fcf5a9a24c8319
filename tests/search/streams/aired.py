"""What a listener leaves behind, without the waiting."""

from datetime import timedelta

import soxr

from search.models import Stream
from search.streams import audio_archive
from tests import audio

PIECE_S = 30


def keep(stream, started_at, sound, rate=audio.RATE, nudges_s=()):
    """Each nudge moves the clock before the next file, as a listener does to follow the wall's."""
    sound, step = soxr.resample(sound, rate, audio_archive.RATE), PIECE_S * audio_archive.RATE
    for number, first in enumerate(range(0, len(sound), step)):
        at = started_at + timedelta(seconds=first / audio_archive.RATE + sum(nudges_s[:number]))
        (piece := audio_archive.keep(stream.pk, at, sound[first : first + step])).save()
    heard = {"heard_from": stream.heard_from or started_at, "heard_until": piece.ended_at}
    Stream.objects.filter(pk=stream.pk).update(**heard)
    stream.refresh_from_db()


def add_repeat(stream, started_at):
    keep(stream, started_at, audio.music(5, 3))
    repeat = stream.collection.repeats.create(duration_s=1)
    for second in (0.5, 1.5):
        repeat.hearings.create(stream=stream, started_at=started_at + timedelta(seconds=second))
    return repeat
