from datetime import timedelta

import numpy as np
import pytest
import soxr
from django.core.management import call_command
from django.utils import timezone

from library import tracks
from library.accounts import people
from search import tasks
from search.models import LookBack, Play, Stream
from search.streams import managing
from search.streams.look_back import progress
from tests import audio
from tests.api import bare_track
from tests.search.streams.aired import keep_peaks
from tests.search.streams.rows import add_play

SONG = audio.music(1, 20)
BEGAN = timezone.now().replace(microsecond=0) - timedelta(days=30)


@pytest.fixture(autouse=True)
def no_failure_is_skipped(caplog):
    yield
    assert not [each for each in caplog.get_records("call") if each.exc_info]


def air(stream, *parts, at_s=0, **options):
    """Pieces, and numbers for so many seconds of something else."""
    sounds = [audio.music(90 + each, each) if np.isscalar(each) else each for each in parts]
    keep_peaks(stream, BEGAN + timedelta(seconds=at_s), np.concatenate(sounds), **options)


def plays():
    """After looking back: each play's start, length and start in its track."""
    list(progress.steps())
    return [
        pytest.approx(
            [(play.started_at - BEGAN).total_seconds(), play.duration_s, play.track_start_s],
            abs=0.5,
        )
        for play in Play.objects.order_by("started_at")
    ]


def test_a_new_track_gets_its_airings_once_and_quietly(
    client, stream, administrator, make_track, announced
):
    air(stream, 15, SONG, SONG * 0.3, 4, audio.cut(SONG, 6, 9), 5, nudges_s=[0.3, -0.2])
    track = make_track(1)
    make_track(2)
    assert plays() == [[15, 20, 0], [35.3, 20, 0], [59.3, 9, 6]]
    assert not [type for type, _ in announced if type.startswith("play.")]
    client.force_login(administrator)
    found = client.get("/api/v1/plays/").json()["results"]
    assert {(each["track"]["id"], each["found_later"]) for each in found} == {(track.pk, True)}

    Play.objects.order_by("started_at").first().delete()  # as a manager may
    LookBack.objects.update(joined_at=timezone.now() + timedelta(hours=-1))
    tracks.reindex([track])
    tasks.index_next()
    assert len(plays()) == 2 and not progress.waiting().exists()


def test_a_station_may_speed_it_up_and_talk_over_it(stream, make_track):
    faster = soxr.resample(SONG, audio.RATE * 1.025, audio.RATE)
    air(stream, 5, faster, 6, SONG + 0.5 * audio.music(77, 20), 4)
    make_track(1)
    assert plays() == [[5, 19.5, 0], [30.5, 20, 0]]
    assert [round(play.tempo, 3) for play in Play.objects.order_by("started_at")] == [1.025, 1]


def test_the_newest_days_come_first_and_a_stop_loses_nothing(stream, make_track):
    for day in range(3):
        air(stream, 4, SONG, 4, at_s=day * 86400)
    make_track(1)
    for days in ([2], [1, 2], [0, 1, 2]):
        next(progress.steps())
        assert sorted((play.started_at - BEGAN).days for play in Play.objects.all()) == days


def test_an_airing_that_has_a_play_gets_no_second(stream, make_track):
    air(stream, 4, SONG, 4)
    first = make_track(1)
    assert len(plays()) == 1
    make_track(1, 19)
    assert len(plays()) == 1 and Play.objects.get().track == first


def test_the_version_that_aired_takes_the_play_of_a_shorter_one(stream, make_track, administrator):
    managing.add("Silent", "https://two.invalid/", stream.collection, administrator)
    air(stream, 4, audio.music(3, 20), 4)
    add_play(stream, bare_track(stream.collection, "Short cut"), duration_s=14)
    Play.objects.update(started_at=BEGAN + timedelta(seconds=10))
    full = make_track(3)
    assert plays() == [[4, 20, 0]] and Play.objects.get().track == full


def test_tracks_that_were_listened_for_and_other_collections_are_left_alone(
    stream, make_track, administrator
):
    make_track(1)
    private = people.create_collection("Private", administrator)
    air(stream, 4, SONG, audio.music(2, 20), 4)
    air(managing.add("Two", "https://two.invalid/", private, administrator), 4, 5)
    make_track(2, collection=private)
    assert plays() == []


def test_what_was_on_the_air_waits_for_the_listener(stream, make_track):
    keep_peaks(stream, timezone.now() - timedelta(seconds=60), np.concatenate([SONG, SONG]))
    Stream.objects.update(status="live")
    track = make_track(1)
    assert plays() == []
    heard = add_play(stream, track, ago_s=32, duration_s=10)
    LookBack.objects.update(joined_at=timezone.now() - progress.JOINING)
    stream.kept_peaks.update(made_at=timezone.now() - progress.JOINING)
    assert len(plays()) == 2 and Play.objects.first() == heard


def test_a_track_longer_than_a_step_is_one_play(stream, make_track, monkeypatch):
    monkeypatch.setattr(progress, "STEP_S", 20)
    monkeypatch.setattr("search.streams.look_back.searching.LONGEST_MARGIN_S", 5)
    air(stream, 4, audio.music(3, 50), 4)
    make_track(3, 50)
    assert plays() == [[4, 50, 0]]


def test_the_command_needs_no_server(stream, make_track, capsys):
    air(stream, 4, SONG, 4)
    make_track(1)
    call_command("look_back")
    assert "Found 1 earlier play of 1 track." in capsys.readouterr().out


def test_nothing_is_kept_at_zero_days(stream, settings):
    settings.LOOK_BACK = timedelta(0)
    air(stream, 4)
    assert not stream.kept_peaks.exists()
