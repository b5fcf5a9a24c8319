"""A listener is handed sound with its instants, far faster than it would come."""

import signal
import time
from itertools import count

import numpy as np
import pytest
import soxr
from django.core.files import File
from django.core.management import call_command

from library import tracks
from library.accounts import people
from library.errors import Refusal
from library.work.lease import LeaseLost
from search.engine.occurrences import scan
from search.indexing import index_track
from search.models import Stream
from search.outbound import errors
from search.streams import managing
from search.streams.audio_archive import RATE
from search.streams.listening import claims, listener
from search.streams.listening.listener_pool import listener_for
from search.streams.receiving import receiver
from search.streams.receiving.clock import Sound
from tests import audio

START = 1_800_000_000


def song(seed=1, seconds=30):
    return audio.music(seed, seconds, RATE)


def talk(seconds):
    return audio.music(99, 30, RATE)[: seconds * RATE]


class Air:
    """A programme that began at START, and the stream's listener."""

    def __init__(self, stream, *pieces):
        self.stream, self.sound = stream, np.concatenate(pieces)
        self.restart()

    def restart(self):
        stream = Stream.objects.get(pk=self.stream.pk)
        assert claims.take(stream, "machine 1 pool")
        self.listener = listener_for(stream, receiver.Receiver(stream.url), None)

    def put(self, item):
        self.listener.receiver.inbox.put(item)
        while self.listener.step():
            pass

    def play(self, from_s=0, to_s=None, *, late_s=0, after_gap=False):
        for at in range(from_s, to_s or len(self.sound) // RATE):
            samples = self.sound[at * RATE : (at + 1) * RATE]
            self.put(Sound(samples, START + at + late_s, after_gap and at == from_s))
        return self

    def plays(self):
        return [
            (play.track_key, *self._span(play)) for play in self.stream.plays.order_by("started_at")
        ]

    def outages(self):
        return [(each.code, *self._span(each)) for each in self.stream.outages.order_by("pk")]

    def _span(self, row):
        return (at and round(at.timestamp() - START) for at in (row.started_at, row.ended_at))


@pytest.fixture
def track(make_track):
    return make_track(1, 30).pk


@pytest.fixture
def air(stream, track):
    return Air(stream, talk(7), song(), talk(12))


def types(announced):
    return [type for type, _ in announced if not type.startswith("track.")]


def test_a_play_shows_soon_and_ends_on_the_wall_clock(air, track, announced):
    assert air.play(0, 14).plays() == [(track, 7, None)]
    assert air.play(14).plays() == [(track, 7, 37)] and air.outages() == []
    assert types(announced) == ["stream.live", "play.started", "play.ended"]
    started, ended = (data for _, data in announced[-2:])
    assert started["id"] == ended["id"] and started["ended_at"] is None
    assert ended["track"] == {
        "id": track,
        "title": "song-1",
        "artist": "",
        "filename": "song-1.wav",
    }
    assert [ended["duration"], ended["track_end"]] == pytest.approx([30, 30], abs=0.5)


def test_time_in_which_a_shard_was_away_is_not_heard(air, settings):
    air.play(0, 14)
    # A cluster with no workers, and a site that searches nothing by itself.
    settings.SEARCH_CLUSTER, settings.MOST_DIRECT_S = "tcp://127.0.0.1:8786", 0
    air.play(14, 30)
    settings.MOST_DIRECT_S = 3600
    [(code, start, end)] = air.play(30).outages()
    assert code == "incomplete" and 10 <= start <= 14 and 26 <= end <= 34


def test_an_advert_twice_in_a_row_is_two_plays(stream, make_track):
    advert = make_track(2, 5).pk
    air = Air(stream, talk(3), song(2, 5), song(2, 5), talk(10)).play()
    assert air.plays() == [(advert, 3, 8), (advert, 8, 13)]


def test_a_long_play_that_is_edited_or_talked_over_is_one(stream, make_track):
    long, whole = make_track(3, 150).pk, song(3, 150)
    parts = [whole[: 20 * RATE], whole[35 * RATE : 50 * RATE], talk(25), whole[75 * RATE :]]
    assert Air(stream, *parts, talk(10)).play().plays() == [(long, 0, 135)]


def test_copies_count_once_and_for_the_first(air, track, shared, tmp_path):
    for name in ("copy.mp3", "copy.flac"):
        with audio.write(tmp_path / name, audio.music(1, 30)).open("rb") as file:
            index_track(tracks.add_upload(File(file), shared, None)[0].pk)
    assert air.play().plays() == [(track, 7, 37)]


def test_a_faster_version_gets_only_its_own_plays(stream, make_track, shared, tmp_path):
    usual = make_track(1, 30).pk
    faster = soxr.resample(song(), RATE, RATE / 1.06)
    with audio.write(tmp_path / "faster.wav", faster, RATE).open("rb") as file:
        index_track(fast := tracks.add_upload(File(file), shared, None)[0].pk)
    air = Air(stream, faster, talk(10), song(), talk(10)).play()
    assert air.plays() == [(fast, 0, 28), (usual, 38, 68)]


def test_a_play_stays_whole_when_the_engine_forgets_its_start(stream, make_track, monkeypatch):
    monkeypatch.setattr(scan, "LONGEST_REMEMBERED_S", 56)
    long = make_track(3, 90).pk
    assert Air(stream, talk(3), song(3, 90), talk(8)).play().plays() == [(long, 3, 93)]


def test_a_track_that_was_imported_without_audio_is_heard(air, shared, tmp_path, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    call_command("export_fingerprints", str(tmp_path / "all.afp"))
    tracks.delete(shared.tracks.all())
    call_command("import_fingerprints", str(tmp_path / "all.afp"), "--collection", shared.name)
    assert air.play().plays() == [(shared.tracks.get(file="").pk, 7, 37)]


def test_a_recording_that_comes_fast_is_not_behind(air, monkeypatch):
    monkeypatch.setattr(time, "monotonic", count(0, 20).__next__)
    air.play(0, 6, late_s=time.time() - START)
    assert air.listener.receiver.inbox.waited_s >= 20 and not Stream.objects.get().is_behind


def test_only_the_collection_is_listened_for_with_what_is_added(stream, make_track, administrator):
    make_track(99, 30, people.create_collection("Other", administrator))
    air = Air(stream, talk(7), song(), talk(12)).play(0, 20)
    assert air.plays() == []
    track = make_track(1, 30).pk
    assert air.play(20).plays() == [(track, 7, 37)]


def test_a_drop_that_loses_nothing_is_not_offline(air, track, announced):
    air.play(0, 20).put(errors.dropped())
    assert air.play(20).plays() == [(track, 7, 37)] and air.outages() == [("dropped", 20, 20)]
    assert types(announced) == ["stream.live", "play.started", "play.ended"]


@pytest.mark.parametrize(("back_at", "late_s"), [(26, 0), (14, 12)], ids=["lost", "replayed"])
def test_a_play_goes_on_after_an_outage(air, track, announced, back_at, late_s):
    air.play(0, 20).put(errors.dropped())
    air.put(Refusal("unreachable", "No."))
    assert Stream.objects.filter(status="offline", reason="No.").exists()
    air.play(back_at, late_s=late_s, after_gap=True)
    assert air.plays() == [(track, 7, 37 + late_s)] and air.outages() == [("dropped", 20, 26)]
    assert types(announced)[1:] == ["play.started", "stream.offline", "stream.live", "play.ended"]


@pytest.mark.parametrize("back_at", [14, 27])
def test_a_play_goes_on_with_the_next_listener(air, track, announced, back_at):
    air.play(0, 20).restart()
    assert air.play(back_at).plays() == [(track, 7, 37)]
    assert air.outages() == [("not_listening", 17, max(back_at, 17))]
    assert types(announced) == ["stream.live", "play.started", "play.ended"]


def test_a_play_ends_where_it_was_last_heard(air, track, monkeypatch):
    air.play(0, 20).put(errors.dropped())
    assert air.plays() == [(track, 7, None)]
    later = time.monotonic() + listener.OPEN_WHILE_OFFLINE_S + 1
    monkeypatch.setattr(time, "monotonic", lambda: later)
    air.listener.step()
    assert air.plays() == [(track, 7, 20)] and air.outages() == [("dropped", 20, None)]
    assert Stream.objects.get().status == "offline"


def test_dead_air_is_an_outage_and_a_pause_in_the_talk_is_not(stream, announced):
    hiss = np.random.default_rng(0).normal(0, 1e-4, 20 * RATE).astype(np.float32)
    air = Air(stream, talk(2), hiss[: 8 * RATE], talk(2), hiss, talk(2)).play()
    assert air.outages() == [("dead_air", 12, 32)]
    assert types(announced) == ["stream.live", "stream.offline", "stream.live"]


def test_dead_air_ends_when_no_one_listens(stream):
    air = Air(stream, talk(2), np.zeros(20 * RATE, np.float32)).play()
    air.restart()
    assert air.outages() == [("dead_air", 2, 21), ("not_listening", 21, None)]


def test_a_stream_that_brings_neither_sound_nor_a_reason_goes_offline(air, monkeypatch):
    later = time.monotonic() + 60
    monkeypatch.setattr(time, "monotonic", lambda: later)
    air.listener.step()
    assert Stream.objects.filter(status="offline", reason="No sound has arrived.").exists()


def test_an_outage_ahead_of_the_clock_does_not_end_before_it_starts(air, stream):
    air.play(0, 6, late_s=round(time.time()) + 20 - START).put(errors.dropped())
    managing.pause(stream)
    (_, start, end), (_, paused_from, _) = air.outages()
    assert start <= end == paused_from


def test_a_play_outlasts_its_track_even_on_the_air(air, track, shared, announced):
    air.play(0, 20)
    tracks.update(shared.tracks.get(), title="Named at last")
    tracks.delete(shared.tracks.all())
    ((key, start, end),) = air.play(20).plays()
    assert (key, start) == (track, 7) and 17 <= end <= 25
    assert announced[-1][1]["track"].items() >= {"id": None, "title": "Named at last"}.items()


@pytest.mark.parametrize("how", ["pause", "delete", "take over"])
def test_a_listener_that_has_lost_its_stream_writes_nothing(air, stream, track, announced, how):
    air.play(0, 20)
    if how == "take over":
        assert claims.take(Stream.objects.get(), "machine 2 pool")
    else:
        getattr(managing, how)(Stream.objects.get())
    before = air.plays()
    with pytest.raises(LeaseLost):
        air.play(20)
    assert air.plays() == before
    assert ("play.ended" in types(announced)) == (how != "take over")
    if how == "pause":
        assert before == [(track, 7, 17)] and air.outages() == [("paused", 17, None)]


def test_a_listener_that_falls_behind_says_so_and_then_skips(air, monkeypatch, caplog):
    monkeypatch.setattr(receiver, "MOST_WAITING", 9)
    sounds = [Sound(talk(1), at, False) for at in range(20)]
    for sound in sounds[:-1]:
        air.listener.receiver._deliver(sound)
    later = time.monotonic() + 20
    monkeypatch.setattr(time, "monotonic", lambda: later)
    for _ in range(10):
        air.listener.step()
    assert Stream.objects.get().is_behind and "fallen 20 s behind" in caplog.text
    air.listener.step()
    air.listener.receiver._deliver(sounds[-1])
    air.listener.step()
    assert air.outages() == [("behind", 10 - START, 19 - START)]
