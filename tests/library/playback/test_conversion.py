import pytest
from django.core.files.base import ContentFile
from django.utils import timezone

from library import playback, storage, tracks
from library.models import Track
from tests.library.media.files import decoded, encode, near, passage, place_s


@pytest.fixture
def track(shared):
    upload = ContentFile(encode("asf", "wmav2", sound=passage(0, 3)), "old.wma")
    return tracks.add_upload(upload, shared, None)[0]


def copies(media_root):
    return list(media_root.glob("converted/*/*"))


def test_one_copy_is_made_and_served(rf, track, run_tasks, media_root):
    assert not playback.is_playable(track)
    for _ in range(2):
        playback.request_conversion(track)
        playback.request_conversion(track)
        run_tasks()
    track.refresh_from_db()
    assert (track.conversion, playback.is_playable(track)) == ("ready", True)
    assert playback.serve_audio(rf.head("/"), track)["Content-Type"] == "audio/mpeg"
    (copy,) = copies(media_root)
    assert place_s(decoded(copy.read_bytes()), 1) == near(1)


def test_a_file_that_cannot_be_converted(shared, run_tasks, media_root):
    track, _ = tracks.add_upload(ContentFile(b"<html>", "page.mp3"), shared, None)
    playback.request_conversion(track)
    run_tasks()
    assert (Track.objects.get().conversion, copies(media_root)) == ("failed", [])


def test_a_polling_player_sees_a_failure_and_a_later_one_tries_again(track, run_tasks, media_root):
    (media_root / track.file.name).unlink()
    playback.request_conversion(track)
    run_tasks()
    playback.request_conversion(track)
    assert Track.objects.get().conversion == "failed"

    Track.objects.update(conversion_due_at=timezone.now())
    playback.request_conversion(track)
    assert Track.objects.get().conversion == "queued"


def test_a_track_deleted_at_the_last_moment_leaves_no_file(
    track, run_tasks, media_root, monkeypatch
):
    save = storage.save

    def delete_and_save(*arguments):
        tracks.delete([track])
        return save(*arguments)

    monkeypatch.setattr(storage, "save", delete_and_save)
    playback.request_conversion(track)
    run_tasks()
    assert [path for path in media_root.rglob("*") if path.is_file()] == []
