from datetime import timedelta
from unittest.mock import Mock

import pytest
import soundfile
from django.core.files.base import ContentFile
from django.utils import timezone
from django_q.models import OrmQ, Schedule

from library import tracks
from library.ingest import registering
from library.models import Track
from library.work import runner, watchdog
from library.work.health import indexing_stalled
from library.work.locks import locked
from search import index, indexing, tasks
from search.engine.parameters import FORMAT_VERSION
from search.identify import identify
from search.models import Recording
from tests import audio
from tests.library.media.files import encode


@pytest.fixture
def matches(tmp_path):
    """The ids of the tracks that a clip of the seed's music finds."""

    def search(seed):
        clip = audio.write(tmp_path / "clip.wav", audio.cut(audio.music(seed, 20), 5, 5))
        answer = identify(clip, query="clip", user=None, quick=True)
        return [match["track"]["id"] for match in answer["matches"]]

    return search


@pytest.fixture
def queued(shared, tmp_path):
    path = audio.write(tmp_path / "song.wav", audio.music(1, 20))
    return tracks.add_upload(ContentFile(path.read_bytes(), path.name), shared, None)[0]


@pytest.fixture
def while_decoding(monkeypatch):
    """Have something happen after the first block of audio."""
    decode = indexing.decode

    def arrange(event):
        def interrupted(*arguments, **options):
            blocks = decode(*arguments, **options)
            yield next(blocks)
            event()
            yield from blocks

        monkeypatch.setattr(indexing, "decode", interrupted)

    return arrange


def state(track):
    track.refresh_from_db()
    return track.status, track.error_code


def write_tagged(path, **tags):
    with soundfile.SoundFile(path, "w", audio.RATE, 1) as file:
        for name, value in tags.items():
            setattr(file, name, value)
        file.write(audio.music(1, 3))
    return path


def age(seconds):
    then = timezone.now() - timedelta(seconds=seconds)
    Track.objects.update(due_at=then, heartbeat_at=then)


def test_an_upload_is_indexed_once_and_stops_matching_when_deleted(queued, run_tasks, matches):
    assert matches(1) == []
    run_tasks()
    assert state(queued) == ("ready", "") and matches(1) == [queued.pk]
    assert queued.duration_s == pytest.approx(20, abs=0.05) and queued.waveform
    assert not tasks.index_track(queued.pk)
    tracks.delete([queued])
    assert matches(1) == []


def test_a_file_that_is_not_media_fails_with_its_cause(shared, run_tasks):
    track, _ = tracks.add_upload(ContentFile(b"<html>Not found</html>", "a.mp3"), shared, None)
    run_tasks()
    assert state(track) == ("failed", "not_media") and track.attempts == 1 and track.error_message


@pytest.mark.parametrize(("joined", "playable_type"), [(1, "audio/mpeg"), (2, "")])
def test_an_mp3_that_misstates_its_length_needs_converting(shared, joined, playable_type):
    """Joined byte for byte, and with no header, its length is guessed from the first bit rate."""
    options = {"write_xing": "0", "id3v2_version": "0"}
    parts = [encode("mp3", "libmp3lame", bit_rate=r, options=options) for r in (32_000, 128_000)]
    track, _ = tracks.add_upload(ContentFile(b"".join(parts[:joined]), "a.mp3"), shared, None)
    indexing.index_track(track.pk)
    assert state(track) == ("ready", "")
    assert track.playable_type == playable_type


def test_new_tags_are_taken_but_edits_are_kept(shared, tmp_path):
    path = write_tagged(tmp_path / "a.flac", title="One", artist="Trio", album="Live", date="1977")
    _, track = registering.register(path, shared)
    tasks.index_track(track.pk)
    tracks.update(track, title="Mine", album="")
    assert (track.artist, track.year) == ("Trio", 1977)
    write_tagged(path, title="Two", artist="Quartet", album="Studio")
    registering.register(path, shared)
    tasks.index_track(track.pk)
    track = Track.objects.matching("mine quartet").get()
    assert (track.title, track.artist, track.album, track.year) == ("Mine", "Quartet", "", None)


def test_an_edit_during_indexing_is_kept(queued, while_decoding):
    while_decoding(lambda: tracks.update(queued, title="Edited"))
    tasks.index_track(queued.pk)
    assert state(queued) == ("ready", "") and queued.title == "Edited"


def test_a_track_matches_throughout_a_reindex(make_track, while_decoding, matches):
    track = make_track(1)
    seen = []
    while_decoding(lambda: seen.append((state(track)[0], matches(1))))
    tracks.reindex([track])
    tasks.index_track(track.pk)
    assert seen == [("indexing", [track.pk])] and matches(1) == [track.pk]
    tracks.reindex([track])
    tracks.cancel([track])
    assert state(track) == ("ready", "")


def test_old_fingerprints_outlive_a_missing_file_but_not_a_changed_one(shared, tmp_path, matches):
    path = audio.write(tmp_path / "a.wav", audio.music(1, 20))
    _, track = registering.register(path, shared)
    tasks.index_track(track.pk)
    path.unlink()
    tracks.reindex([track])
    tasks.index_track(track.pk)
    assert state(track) == ("failed", "missing_file") and matches(1) == [track.pk]
    path.write_text("Not music any more.")
    registering.register(path, shared)
    tasks.index_track(track.pk)
    assert state(track) == ("failed", "not_media") and matches(1) == []


@pytest.mark.parametrize("progress_every_s", [0, 3600], ids=["noticed early", "noticed last"])
def test_deleting_during_indexing_leaves_nothing(
    queued, while_decoding, run_tasks, media_root, monkeypatch, progress_every_s
):
    monkeypatch.setattr(runner, "REPORT_EVERY_S", progress_every_s)
    while_decoding(lambda: tracks.delete([queued]))
    run_tasks()
    assert not Track.objects.exists() and not Recording.objects.exists() and not index.check()
    assert not [path for path in media_root.rglob("*") if path.is_file()]


def test_the_watchdog_times_the_decoder_and_not_the_hashing(queued, monkeypatch):
    timer, fingerprint, last_calls = Mock(), indexing.fingerprint, []

    def noting(blocks):
        last_calls.append(timer.method_calls[-1][0])
        decoded = list(blocks)
        last_calls.append(timer.method_calls[-1][0])
        return fingerprint(decoded)

    monkeypatch.setattr(watchdog, "faulthandler", timer)
    monkeypatch.setattr(indexing, "fingerprint", noting)
    indexing.index_track(queued.pk)
    assert last_calls == ["dump_traceback_later", "cancel_dump_traceback_later"]


def test_cancelling_stops_the_worker(queued, while_decoding):
    while_decoding(lambda: tracks.cancel([queued]))
    tasks.index_track(queued.pk)
    assert state(queued) == ("failed", "cancelled") and not Recording.objects.exists()


def test_a_lost_task_is_noticed_and_replaced(queued, run_tasks):
    Track.objects.update(status="failed")
    run_tasks()
    Track.objects.update(status="queued")
    assert not OrmQ.objects.exists() and not indexing_stalled()
    age(3600)
    assert indexing_stalled()
    tasks.sweep()
    run_tasks()
    assert state(queued) == ("ready", "") and not indexing_stalled()


def test_the_sweep_brings_old_formats_up_to_date(make_track, run_tasks, matches):
    track = make_track(1)
    Recording.objects.update(format_version=FORMAT_VERSION - 1)
    tasks.sweep()
    run_tasks()
    assert Recording.objects.get().format_version == FORMAT_VERSION and matches(1) == [track.pk]


def test_slow_chores_wait_while_another_worker_has_them(db, settings, monkeypatch):
    runs = []
    monkeypatch.setattr(index, "maintain", lambda: runs.append(True))
    with locked(settings.CACHE_DIR / "chores.lock"):
        tasks.sweep()
    assert not runs
    tasks.sweep()
    assert runs


def test_the_one_schedule_scans_watched_folders(shared, tmp_path, settings, run_tasks):
    settings.WATCH_ROOTS, settings.WATCH_SETTLE_S = [tmp_path], 0
    shared.watched_folders.create(path=str(tmp_path))
    audio.write(tmp_path / "a.wav", audio.music(1, 3))
    tasks.install_schedules()
    tasks.install_schedules()
    assert Schedule.objects.get().func == "search.tasks.sweep"
    tasks.sweep()
    run_tasks()
    assert Track.objects.get().status == "ready"
