import errno
import os
from datetime import timedelta

import pytest
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.utils import timezone

from library.errors import Refusal
from library.work import runner
from search import searches
from search.models import Search
from search.searches import jobs
from tests.api import clip_of, stored_files


@pytest.fixture
def ann(make_user):
    return make_user("ann")


def status(job):
    job.refresh_from_db()
    return job.status


def let_a_day_pass():
    Search.objects.update(heartbeat_at=timezone.now() - timedelta(days=1))


def test_only_the_quick_try_that_finds_is_remembered(ann, make_track):
    make_track(1)
    assert searches.run_search(ann, clip_of(2), quick=True, keep_clip=True).pk is None
    search = searches.run_search(ann, clip_of(1), quick=True, keep_clip=True)
    with search.clip.open() as kept:
        assert kept.read() == clip_of(1).read()


def test_clips_expire_but_a_waiting_job_keeps_its_recording(ann, media_root):
    old = searches.run_search(ann, clip_of(1), keep_clip=True)
    waiting = searches.start_job(ann, clip_of(1))
    default_storage.save("clips/stray", ContentFile(b"x"))
    let_a_day_pass()
    for path in stored_files(media_root):
        os.utime(path, (0, 0))
    fresh = searches.run_search(ann, clip_of(1), keep_clip=True)

    searches.sweep()
    left = {str(path.relative_to(media_root)) for path in stored_files(media_root)}
    assert left == {waiting.clip.name, fresh.clip.name}
    old.refresh_from_db()
    assert (bool(old.clip), old.answer["query"]) == (False, "clip.wav")


def test_a_disk_that_fills_is_named_and_keeps_no_half_recording(ann, media_root):
    class Overflowing(ContentFile):
        def chunks(self):
            yield b"sound"
            raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(Refusal) as refused:
        searches.start_job(ann, Overflowing(clip_of(1).read(), "mix.wav"))
    assert refused.value.code == "disk_full"
    assert not stored_files(media_root) and not Search.objects.exists()


def test_one_persons_jobs_run_one_at_a_time(ann, make_user, run_tasks):
    first, second = (searches.start_job(ann, clip_of(1)) for _ in range(2))
    others = searches.start_job(make_user("bo"), clip_of(1))
    Search.objects.filter(pk=first.pk).update(status="running")
    run_tasks()
    assert (status(second), status(others)) == ("queued", "done")


def test_the_line_of_jobs_has_an_end(ann, monkeypatch):
    monkeypatch.setattr(searches, "MOST_UNFINISHED_JOBS", 1)
    searches.start_job(ann, clip_of(1))
    with pytest.raises(Refusal) as refused:
        searches.start_job(ann, clip_of(1))
    assert refused.value.code == "too_many_jobs"


def test_a_running_job_stops_when_it_is_cancelled(ann, run_tasks, monkeypatch):
    job = searches.start_job(ann, clip_of(1))
    identify, finished = jobs.identify, []

    def cancel_then_identify(*args, **kwargs):
        searches.cancel(job)
        finished.append(identify(*args, **kwargs))

    monkeypatch.setattr(runner, "REPORT_EVERY_S", 0)
    monkeypatch.setattr(jobs, "identify", cancel_then_identify)
    run_tasks()
    assert (status(job), job.answer, finished) == ("cancelled", None, [])


def test_a_job_whose_recording_is_gone_fails_with_a_reason(ann, run_tasks):
    job = searches.start_job(ann, clip_of(1))
    default_storage.delete(job.clip.name)
    run_tasks()
    assert (status(job), job.error_code) == ("failed", "missing_file")
