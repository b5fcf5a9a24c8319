"""A repeat gets a track, from a person or from the library, and its hearings become plays."""

import io
from datetime import timedelta
from operator import attrgetter
from typing import Any, BinaryIO

import numpy as np
import soundfile
from django.core.files import File
from django.db import transaction
from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.utils import timezone
from django_q.tasks import async_task

from library import tracks
from library.errors import Refusal
from library.models import Collection, Track, User
from library.text import clean
from search import index
from search.engine.matches import Match
from search.engine.occurrences import find_occurrences
from search.engine.overlap import find_shared
from search.engine.passes import QUICK
from search.engine.types import Index
from search.models import Hearing, Play, Recording, Repeat, Stream
from search.streams import audio_archive, coverage, managing
from search.streams.listening.stream_store import MOST_CONFIDENCE
from search.streams.repeats import steady
from search.streams.repeats.grouping import WHOLE_SHARE, hear, span_of
from search.streams.repeats.history import History, peaks_in
from search.streams.spans import Span, instant

MARGIN_S = 5
MOST_SUSPECTED = 500
SHORTEST_PLAY_S = 3
LOOK_UP_EVERY = timedelta(hours=1)  # A track that is moved into a collection leaves no sign.


def best_hearing(repeat: Repeat) -> Hearing:
    """The latest that is whole, since its sound is kept the longest."""
    for hearing in repeat.hearings.filter(is_doubtful=False).select_related("stream"):
        if steady.is_unbroken(hearing.stream_id, span_of(hearing)):
            return hearing
    raise Refusal("not_found", "The sound of this piece is no longer kept.")


def as_flac(hearing: Hearing) -> BinaryIO:
    """Lossless, since the sound has been encoded twice already."""
    file = io.BytesIO()
    with soundfile.SoundFile(file, "w", audio_archive.RATE, 1, format="FLAC") as flac:
        flac.write(
            np.concatenate([*steady.samples(hearing.stream, span_of(hearing), audio_archive.RATE)])
        )
    file.seek(0)
    return file


def name(repeat: Repeat, user: User, title: str, **details: Any) -> Track:
    if not (title := clean(title, 300)):
        raise Refusal("no_title", "A track needs a title.")
    hearing = best_hearing(repeat)
    file = File(as_flac(hearing), f"Heard {hearing.started_at:%Y-%m-%d %H.%M.%S} UTC.flac")
    track, _ = tracks.add_upload(file, repeat.collection, user)
    tracks.update(track, title=title, **details)
    _adopt(hearing, track.pk)
    transaction.on_commit(lambda: async_task("search.tasks.credit_repeats"), robust=True)
    return track


def to_look_up() -> QuerySet[Repeat]:
    """New ones, and those whose collection may have gained a track since."""
    gained = Track.objects.filter(
        collection=OuterRef("collection"), heartbeat_at__gt=OuterRef("looked_up_at")
    )
    is_stale = Q(looked_up_at=None) | Q(looked_up_at__lt=timezone.now() - LOOK_UP_EVERY)
    due = Repeat.objects.filter(is_stale | Exists(gained), track=None)
    return due.order_by(F("looked_up_at").asc(nulls_first=True))


def look_up(repeat: Repeat) -> None:
    """Someone may have added its file meanwhile."""
    Repeat.objects.filter(pk=repeat.pk).update(looked_up_at=timezone.now())
    if hearing := repeat.hearings.filter(is_doubtful=False).first():
        peaks = peaks_in(hearing.stream_id, span_of(hearing))
        for shared in find_shared(peaks, _library(repeat)):
            recording = Recording.objects.filter(pk=shared.recording).first()
            if recording and shared.end_s - shared.start_s >= WHOLE_SHARE * repeat.duration_s:
                return _adopt(hearing, recording.track_id)


def _adopt(hearing: Hearing, track_id: int) -> None:
    """A play need not be whole or clean, so every spot that is at all alike will be searched."""
    repeat, span = hearing.repeat, span_of(hearing)
    alike = History(repeat.collection_id).alike(hearing.stream_id, span, MOST_SUSPECTED)
    with transaction.atomic():
        if Repeat.objects.filter(pk=repeat.pk).update(track=track_id):
            repeat.hearings.update(is_credited=False, credit_due_at=None)
            for stream_id, shift_s in alike[:MOST_SUSPECTED]:
                hear(repeat, stream_id, span.start + shift_s, is_doubtful=True)


def to_credit() -> QuerySet[Hearing]:
    waiting = Hearing.objects.filter(is_credited=False, repeat__track__indexed_at__isnull=False)
    return waiting.select_related("repeat__track", "stream").order_by("is_doubtful", "started_at")


def credit(hearing: Hearing) -> None:
    """Search the spot as a listener would have, so that the play's ends and odds are real."""
    stream, track = hearing.stream, hearing.repeat.track
    assert track
    around = span_of(hearing).widened(MARGIN_S)
    sound = audio_archive.samples(stream, *around.instants)
    matches = find_occurrences(sound, _library(hearing.repeat), QUICK).matches
    own = set(Recording.objects.filter(track=track).values_list("pk", flat=True))
    # The margins may hold the end of another airing, which has a hearing of its own.
    itself = span_of(hearing).moved(-around.start)
    parts = [
        match
        for match in matches
        if match.recording in own and _is_mostly_in(Span(match.start_s, match.end_s), [itself])
    ]
    with transaction.atomic():
        Stream.objects.select_for_update(no_key=True).filter(pk=stream.pk).first()
        if to_credit().filter(pk=hearing.pk).update(is_credited=True) and parts:
            _add_play(stream, track, parts, around.start)


def _add_play(stream: Stream, track: Track, parts: list[Match], origin: float) -> None:
    """A nudge of the clock or a short drop parts an airing, which is still one play."""
    first, last = min(parts, key=attrgetter("start_s")), max(parts, key=attrgetter("end_s"))
    span = Span(first.start_s, last.end_s).moved(origin)
    if span.length_s < SHORTEST_PLAY_S or _is_mostly_in(span, coverage.played(stream, span)):
        return
    # If it was on the air when it was named, the listener has counted it from then on.
    if coverage.plays_during(stream, span.widened(-SHORTEST_PLAY_S / 2)).filter(track=track):
        return
    play = Play(
        stream=stream,
        started_at=instant(round(span.start, 3)),
        duration_s=round(span.length_s, 3),
        track_start_s=round(max(first.track_s(first.start_s), 0), 3),
        track_end_s=round(last.track_s(last.end_s), 3),
        tempo=round(first.tempo, 4),
        pitch=round(first.pitch, 4),
        confidence=round(min(max(part.confidence for part in parts), MOST_CONFIDENCE), 3),
    )
    play.set_track(track)
    managing.end_play(play)


def _is_mostly_in(span: Span, others: list[Span]) -> bool:
    return sum(map(span.shared_s, others)) > span.length_s / 2


def _library(repeat: Repeat) -> Index:
    return index.reader(Collection.objects.filter(pk=repeat.collection_id))
