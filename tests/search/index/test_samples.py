"""The library as an `AudioIndex`."""

import threading
import time

import numpy as np
import soxr
from django.core.files.base import ContentFile

from library import tracks
from library.models import Collection, Track
from search import index
from search.engine.parameters import SAMPLE_RATE
from search.indexing import index_track
from tests import audio
from tests.library.media.files import film, passage


def samples(track, collections=None, sound_track=0, deadline=np.inf):
    recording = track.recordings.get(sound_track=sound_track)
    return index.reader(collections).samples(recording.pk, 2, 4, deadline)


def likeness(one, other):
    return np.corrcoef(one, other)[0, 1]


def test_a_track_is_read_only_by_those_who_may_match_it(make_track):
    track = make_track(1, 6, Collection.objects.create(name="Private"))
    expected = soxr.resample(audio.cut(audio.music(1, 6), 2, 2), audio.RATE, SAMPLE_RATE)
    assert likeness(samples(track, Collection.objects.filter(name="Private")), expected) > 0.9
    assert samples(track, Collection.objects.filter(name="Shared")) is None
    assert index.reader(None).samples(10**6, 2, 4, np.inf) is None


def test_each_sound_track_gives_its_own_sound(shared):
    data = film("matroska", [passage()[None], passage()[None, ::-1].copy()])
    track, _ = tracks.add_upload(ContentFile(data, "film.mkv"), shared, None)
    index_track(track.pk)
    assert abs(likeness(samples(track), samples(track, sound_track=1))) < 0.3


def test_a_track_whose_file_is_gone_gives_none(make_track):
    track = make_track(1, 6)
    track.file.storage.delete(track.file.name)
    assert samples(track) is None


def test_a_search_waits_only_once_for_a_slow_storage(make_track, monkeypatch):
    recording, reader = make_track(1, 6).recordings.get().pk, index.reader(None)
    released = threading.Event()
    monkeypatch.setattr(Track, "open", lambda _: released.wait())
    monkeypatch.setattr("search.index.reading.SLOW_AUDIO_PAUSE_S", 600)
    try:
        assert reader.samples(recording, 2, 4, time.monotonic() + 0.05) is None
        monkeypatch.undo()
        assert reader.samples(recording, 2, 4, np.inf) is None
        assert len(index.reader(None).samples(recording, 2, 4, np.inf)) == 2 * SAMPLE_RATE
    finally:
        released.set()
