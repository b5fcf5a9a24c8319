"""A person makes a piece a track. Its airings become plays when `look_back` finds them."""

import io
from typing import Any, BinaryIO

import numpy as np
import soundfile
from django.core.files import File
from django.db import transaction

from library import tracks
from library.errors import Refusal
from library.models import Track, User
from library.text import clean
from search.models import Hearing, Repeat
from search.streams import audio_archive, steady
from search.streams.repeats.catalogue import span_of
from search.streams.repeats.finding import lock


def best_hearing(repeat: Repeat) -> Hearing:
    """The latest that is whole, since its sound is kept the longest."""
    for hearing in repeat.hearings.filter(is_doubtful=False).select_related("stream"):
        if steady.covers(steady.kept_audio(hearing.stream, span_of(hearing)), span_of(hearing)):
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


def check_unnamed(repeat: Repeat) -> None:
    """Another person may have been quicker, with the same page open."""
    current = Repeat.objects.select_related("track").filter(pk=repeat.pk).first()
    if current is None:
        raise Refusal("not_found", "This piece is no longer listed.")
    if current.track and current.track.collection_id == repeat.collection_id:
        raise Refusal("already_named", f"This piece has been named already: “{current.track}”.")


def name(repeat: Repeat, user: User, title: str, **details: Any) -> Track:
    if not (title := clean(title, 300)):
        raise Refusal("no_title", "A track needs a title.")
    check_unnamed(repeat)
    hearing = best_hearing(repeat)
    file = File(as_flac(hearing), f"Heard {hearing.started_at:%Y-%m-%d %H.%M.%S} UTC.flac")
    with transaction.atomic():
        lock(repeat.collection_id)
        check_unnamed(repeat)
        track, _ = tracks.add_upload(file, repeat.collection, user)
        tracks.update(track, title=title, **details)
        Repeat.objects.filter(pk=repeat.pk).update(track=track)
    return track
