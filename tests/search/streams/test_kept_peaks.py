from datetime import timedelta

import numpy as np
import soxr
from django.utils import timezone

from search.engine.fingerprint import fingerprint
from search.engine.overlap import has_twin
from search.engine.parameters import SAMPLE_RATE, TICK_S
from search.engine.types import PEAK
from search.models import KeptPeaks, LookBack
from search.streams.audio_archive import RATE
from search.streams.look_back import keeping
from search.streams.look_back.packing import pack, unpack
from tests.search.streams.test_listening import START, Air, song


def test_a_listener_keeps_the_fingerprint_of_all_that_it_hears(stream, make_track):
    known = make_track(1, 6)
    air = Air(stream, sound := song(5, 66))
    air.play()
    air.listener.finish()
    rows = list(stream.kept_peaks.order_by("started_at"))
    spans = [[at.timestamp() - START for at in (row.started_at, row.ended_at)] for row in rows]
    assert np.round(spans, 1).tolist() == [[0, 60], [60, 66]]
    whole = fingerprint([soxr.resample(sound, RATE, SAMPLE_RATE)]).peaks
    for row, (start_s, _) in zip(rows, spans, strict=True):
        assert has_twin(unpack(row.peaks), whole, round(start_s / TICK_S)).mean() > 0.95
    assert keeping.stored_bytes() * 86400 / 66 < 15e6
    assert LookBack.objects.get(track=known).stage == "done"


def test_silence_is_stored_too():
    assert len(unpack(pack(np.zeros(0, PEAK)))) == 0


def test_fingerprints_go_by_when_they_were_made_and_then_by_when_they_aired(stream, settings):
    now = timezone.now()
    for aired_days, made_days in [(400, 1), (300, 1), (200, 1), (100, 91)]:
        aired, made = (now - timedelta(days=days) for days in (aired_days, made_days))
        stream.kept_peaks.create(started_at=aired, ended_at=aired, made_at=made, size_bytes=10)

    def left():
        keeping.prune()
        return sorted((now - row.started_at).days for row in KeptPeaks.objects.all())

    assert left() == [200, 300, 400]
    settings.LOOK_BACK_BYTES = 25
    assert left() == [200, 300]
