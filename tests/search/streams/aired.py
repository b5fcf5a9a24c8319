"""What a listener leaves behind, without the waiting."""

from datetime import timedelta

import soxr
from django.utils import timezone

from search.engine.fingerprint import fingerprint
from search.engine.parameters import SAMPLE_RATE
from search.models import Stream
from search.repeats.comparing import cut
from search.spans import Span
from search.streams import audio_archive
from search.streams.look_back import keeping
from tests import audio

PIECE_S = 30


def keep(stream, started_at, sound, rate=audio.RATE, nudges_s=()):
    """Each nudge moves the clock before the next part, as a listener does to follow the wall's."""
    keep_peaks(stream, started_at, sound, rate, nudges_s)
    keep_audio(stream, started_at, sound, rate, nudges_s)


def keep_audio(stream, started_at, sound, rate=audio.RATE, nudges_s=()):
    sound, step = soxr.resample(sound, rate, audio_archive.RATE), PIECE_S * audio_archive.RATE
    for number, first in enumerate(range(0, len(sound), step)):
        at = started_at + timedelta(seconds=first / audio_archive.RATE + sum(nudges_s[:number]))
        (piece := audio_archive.keep(stream.pk, at, sound[first : first + step])).save()
    heard = {"heard_from": stream.heard_from or started_at, "heard_until": piece.ended_at}
    Stream.objects.filter(pk=stream.pk).update(**heard)
    stream.refresh_from_db()


def keep_peaks(stream, started_at, sound, rate=audio.RATE, nudges_s=()):
    prints = fingerprint([soxr.resample(sound, rate, SAMPLE_RATE)])
    for number, first_s in enumerate(range(0, int(prints.duration_s), PIECE_S)):
        span = Span(first_s, min(first_s + PIECE_S, prints.duration_s))
        on_the_wall = span.moved(started_at.timestamp() + sum(nudges_s[:number]))
        keeping.keep(stream, keeping.Heard(on_the_wall, cut(prints.peaks, span), timezone.now()))


def add_repeat(stream, started_at):
    keep_audio(stream, started_at, audio.music(5, 3))
    repeat = stream.collection.repeats.create(duration_s=1)
    for second in (0.5, 1.5):
        repeat.hearings.create(stream=stream, started_at=started_at + timedelta(seconds=second))
    return repeat
