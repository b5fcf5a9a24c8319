import errno
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.core.files.base import ContentFile
from django.db import connection, transaction
from django_q.models import OrmQ

from library import tracks
from library.errors import Refusal
from library.models import Collection, Label, Track
from library.work import queue


def upload(collection, data=b"sound", name="song.mp3"):
    return tracks.add_upload(ContentFile(data, name), collection, None)


def stored(media_root):
    return [path for path in media_root.rglob("*") if path.is_file()]


def refusal_of(action, *arguments, **options):
    with pytest.raises(Refusal) as caught:
        action(*arguments, **options)
    return caught.value


def found(words):
    return list(Track.objects.matching(words))


@pytest.mark.parametrize(
    ("name", "filename", "title"),
    [
        ("Live at Leeds.flac", "Live at Leeds.flac", "Live at Leeds"),
        ("../../etc/page.html", "page.html", "page"),
        ("C:\\Music\\a.mp3", "a.mp3", "a"),
        ("a\0b\x1b\udce9.mp3", "a b \ufffd.mp3", "a b \ufffd"),
        ("x" * 999, "x" * 300, "x" * 300),
    ],
)
def test_an_upload_is_named_after_its_file_but_not_stored_so(shared, name, filename, title):
    track, is_new = upload(shared, name=name)
    assert (is_new, track.status, track.filename, track.title) == (True, "queued", filename, title)
    assert track.file.name.startswith("uploads/") and "." not in track.file.name
    with track.open() as file:
        assert file.read() == b"sound"


def test_the_same_bytes_are_added_once_to_each_collection(shared, media_root):
    first, _ = upload(shared)
    assert upload(shared, name="again.mp3") == (first, False)
    assert len(stored(media_root)) == 1
    assert upload(Collection.objects.create(name="Other"))[1]


@pytest.mark.django_db(transaction=True)
def test_two_uploads_at_once_make_one_track_and_one_file(shared, media_root):
    both_storing = threading.Barrier(2)

    class SlowUpload(ContentFile):
        readings = 0

        def chunks(self):
            self.readings += 1
            if self.readings == 2:
                both_storing.wait(60)
            return super().chunks()

    def add(name):
        try:
            return tracks.add_upload(SlowUpload(b"sound", name), shared, None)
        finally:
            connection.close()

    with ThreadPoolExecutor() as pool:
        (one, one_is_new), (other, other_is_new) = pool.map(add, ["a.mp3", "b.mp3"])
    assert one == other == Track.objects.get() and one_is_new != other_is_new
    assert stored(media_root) == [media_root / one.file.name]


def test_empty_and_oversized_uploads_are_refused(shared, settings, media_root):
    settings.MAX_UPLOAD_BYTES = 2**20
    assert refusal_of(upload, shared, b"").code == "empty_file"
    refusal = refusal_of(upload, shared, bytes(2**20 + 1))
    assert refusal.code == "too_large" and "1 MB" in refusal.message
    assert not stored(media_root)


def test_a_disk_that_fills_leaves_no_half_file(shared, media_root):
    class Overflowing(ContentFile):
        def chunks(self):
            yield b"sound"
            if stored(media_root):
                raise OSError(errno.ENOSPC, "No space left on device")

    assert (
        refusal_of(tracks.add_upload, Overflowing(b"sound", "a"), shared, None).code == "disk_full"
    )
    assert not stored(media_root) and not Track.objects.exists()


def test_uploading_again_replaces_a_lost_file(shared, media_root, run_tasks):
    track, _ = upload(shared)
    stored(media_root)[0].unlink()
    run_tasks()
    track.refresh_from_db()
    assert (track.error_code, track.missing) == ("missing_file", True)
    mended, is_new = upload(shared)
    assert (mended, is_new, mended.status, mended.missing) == (track, False, "queued", False)
    assert stored(media_root) == [media_root / mended.file.name]


def test_text_search_follows_every_way_of_editing(shared):
    track, _ = upload(shared, name="tape-7.mp3")
    tracks.update(track, title="Déjà Vu", artist="Bjørk\0", labels=[" Früh ", "", "Früh"])
    assert found("DEJA bjork fruh tape-7") == [track]
    track.album = "Été"
    track.save(update_fields=["album"])
    track.labels.add(Label.objects.create(name="Bootleg"))
    assert found("ete bootleg") == [track]
    tracks.remove_labels([track], ["Früh"])
    assert found("fruh") == found("100%") == found("\udce9") == []


def test_an_edit_leaves_the_workers_fields_alone(shared):
    stale, _ = upload(shared)
    Track.objects.update(status="ready", artist="From the tags")
    tracks.update(stale, title="New")
    assert (stale.status, found("new tags")) == ("ready", [stale])
    assert refusal_of(tracks.update, stale, title=" ").code == "no_title"


def test_moving_onto_the_same_bytes_moves_nothing(shared):
    other, empty = (Collection.objects.create(name=name) for name in ("Other", "Empty"))
    upload(shared, b"one")
    twins = [upload(shared, b"two", "Twin.mp3")[0], upload(other, b"two")[0]]
    refusal = refusal_of(tracks.move, shared.tracks.all(), other)
    assert refusal.code == "duplicate" and "Twin" in refusal.message
    assert refusal_of(tracks.move, twins, empty).code == "duplicate"
    assert shared.tracks.count() == 2
    tracks.move(shared.tracks.all(), empty)
    assert empty.tracks.count() == 2


def test_files_go_only_when_the_deletion_commits(shared, media_root, run_tasks):
    track, _ = upload(shared)
    track.cover.save("cover", ContentFile(b"picture"))
    track.converted.save("copy", ContentFile(b"sound"))
    with transaction.atomic():
        tracks.delete([track])
        transaction.set_rollback(True)
    run_tasks()
    assert len(stored(media_root)) == 3
    tracks.delete([track])
    run_tasks()
    assert not stored(media_root) and not Track.objects.exists()


def test_bulk_actions_span_batches_and_queue_few_tasks(shared, django_capture_on_commit_callbacks):
    count = 2 * tracks.BATCH + 1
    Track.objects.bulk_create(Track(collection=shared, sha256=str(n)) for n in range(count))
    other = Collection.objects.create(name="Other")
    tracks.add_labels(Track.objects.all(), ["live"])
    tracks.move(shared.tracks.all(), other)
    tracks.cancel(Track.objects.matching("live"))
    assert other.tracks.filter(error_code="cancelled").count() == count
    with django_capture_on_commit_callbacks(execute=True):
        tracks.reindex(Track.objects.filter(status="failed"))
        tracks.reindex(Track.objects.all())
    assert (queue.waiting().count(), OrmQ.objects.count()) == (count, queue.MOST_WAITING_TASKS)
    newcomer, _ = upload(shared)
    assert queue.waiting().first() == newcomer
    tracks.delete(Track.objects.matching("live"))
    assert Track.objects.get() == newcomer
