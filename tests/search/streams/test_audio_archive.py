import io
from datetime import timedelta

import numpy as np
import pytest
from django.core.files.storage import default_storage
from django.utils import timezone

from audiofp_site.upkeep import backup, restore, verify
from library import tracks
from library.media.decode import decode
from search.models import KeptAudio, Play
from search.streams import audio_archive, managing
from tests import audio
from tests.api import bare_track
from tests.search.streams.rows import add_play

SONG = audio.music(1, 6, audio_archive.RATE)
NOW = timezone.now()


def at(seconds):
    return NOW + timedelta(seconds=seconds)


def keep(stream, from_s, sound=SONG):
    row = audio_archive.keep(stream.pk, at(from_s), sound)
    row.save()
    return row


def test_kept_audio_lies_on_the_wall_clock(stream):
    for from_s, to_s in [(0, 2), (1.5, 3), (4, 6)]:
        keep(stream, from_s, audio.cut(SONG, from_s, to_s - from_s, audio_archive.RATE))
    expected = np.concatenate([SONG[audio_archive.RATE :], np.zeros(audio_archive.RATE)])
    expected[2 * audio_archive.RATE : 3 * audio_archive.RATE] = 0
    audio_archive.write_mp3(stream, at(1), at(7), file := io.BytesIO())
    for blocks in (
        audio_archive.samples(stream, at(1), at(7), audio_archive.RATE),
        decode(file, audio_archive.RATE),
    ):
        assert np.corrcoef(np.concatenate(list(blocks)), expected)[0, 1] > 0.98


def test_it_goes_by_age_by_size_and_with_its_stream(stream, settings):
    settings.STREAM_KEEP = timedelta(hours=1)
    rows = [keep(stream, from_s) for from_s in (-7200, -30, -20, -10)]

    def left():
        audio_archive.prune()
        assert set(audio_archive.names()) == {
            row.file for row in rows if default_storage.exists(row.file)
        }
        return list(KeptAudio.objects.all())

    assert left() == rows[1:]
    settings.STREAM_KEEP_BYTES = 2 * rows[0].size_bytes
    assert left() == rows[2:]
    managing.delete(stream)
    assert left() == []


@pytest.mark.django_db(transaction=True)
def test_plays_are_in_backups_and_their_audio_is_not(stream, shared, tmp_path, monkeypatch):
    monkeypatch.setattr(verify, "ARRIVAL_TIME", timedelta(0))
    play, piece = add_play(stream, track := bare_track(shared, "Gone")), keep(stream, 0)
    tracks.delete([track])
    managing.pause(stream)
    assert not list(verify.stray_files())
    backup.back_up(tmp_path / "backup.zip")
    Play.objects.all().delete()
    restore.restore(tmp_path / "backup.zip", replace=True)
    assert stream.plays.get().details["title"] == "Gone" and stream.outages.get().code == "paused"
    assert not KeptAudio.objects.exists() and not default_storage.exists(piece.file)
    assert bare_track(shared, "New").pk > play.track_key
