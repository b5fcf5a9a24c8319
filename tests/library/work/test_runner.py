"""The runner's promises, for every kind of job."""

import errno
import os
import subprocess
import sys
from datetime import timedelta
from unittest.mock import Mock

import pytest
from django.core.files.base import ContentFile
from django.utils import timezone
from django_q.models import OrmQ

from library import playback, tracks
from library.errors import Refusal
from library.models import Track
from library.work import lease, runner, watchdog
from library.work.lease import LeaseLost
from library.work.queue import INDEXING
from library.work.runner import MOST_ATTEMPTS, Run
from search import searches, tasks
from search.analyses import managing as analyses
from search.analyses.jobs import ANALYSES
from search.analyses.kinds import ALIGNMENT
from search.exchange import managing
from search.exchange.jobs import EXCHANGES
from search.searches.jobs import SEARCHES
from search.streams.logs import uploads
from tests.api import clip_of, stored_files
from tests.search.exchange import files
from tests.site.running import wait_for


def start_indexing(user, collection):
    return tracks.add_upload(clip_of(1), collection, user)[0]


def start_conversion(user, collection):
    track = start_indexing(user, collection)
    Track.objects.update(status="ready")
    playback.request_conversion(track)
    return track


def start_search(user, collection):
    return searches.start_job(user, clip_of(1))


def start_import(user, collection):
    upload = ContentFile(files.VERSION_1.read_bytes(), "label.afp")
    return managing.start_import(user, upload, collection)


def start_export(user, collection):
    files.imported(files.VERSION_1.read_bytes(), collection)
    return managing.start_export(user, Track.objects.all())


def start_log_import(user, collection):
    upload = ContentFile(clip_of(1, seconds=2).read(), "2025-11-10_0800.wav")
    return uploads.start(user, ("Radio", collection), [upload])


def start_alignment(user, collection):
    return analyses.start(ALIGNMENT, user, [], [clip_of(1), clip_of(1, 7, 3)], reference=1)


KINDS = {
    "alignment": (ANALYSES, start_alignment),
    "logs": (uploads.LOG_IMPORTS, start_log_import),
    "track": (INDEXING, start_indexing),
    "conversion": (playback.CONVERSIONS, start_conversion),
    "search": (SEARCHES, start_search),
    "import": (EXCHANGES, start_import),
    "export": (EXCHANGES, start_export),
}


class Job:
    def __init__(self, kind, row):
        self.kind, self.rows = kind, kind.model.objects.filter(pk=row.pk)

    def __getitem__(self, column):
        return self.rows.values_list(self.kind.column(column), flat=True).get()

    def set(self, **values):
        self.rows.update(**self.kind.fields(**values))

    def is_done(self):
        return (self["status"], self["claim"]) == (self.kind.done_status, "")

    def has_failed(self, code):
        has_code = not self.kind.column("error_code") or self["error_code"] == code
        return self["status"] == "failed" and has_code


@pytest.fixture(params=KINDS)
def job(request, make_user, shared):
    kind, start = KINDS[request.param]
    return Job(kind, start(make_user("ann"), shared))


@pytest.fixture
def lose_tasks(monkeypatch, run_tasks):
    def lose():
        with monkeypatch.context() as patch:
            patch.setattr("tests.conftest.import_string", lambda name: Mock())
            run_tasks()

    return lose


def ago(seconds):
    return timezone.now() - timedelta(seconds=seconds)


def test_every_kind_is_tested():
    assert {kind for kind, _ in KINDS.values()} == set(tasks.JOB_KINDS)


def test_orderly_stops_cost_no_attempt(job, run_tasks, lose_tasks):
    for _ in range(MOST_ATTEMPTS + 1):
        lose_tasks()
        assert job.kind.take()
        job.kind.give_back_from([os.getpid()])
    tasks.recover()
    run_tasks()
    assert job.is_done() and job["attempts"] == 1


def test_a_lost_task_is_replaced(job, run_tasks, lose_tasks):
    lose_tasks()
    job.set(due_at=ago(200), heartbeat_at=ago(150))
    tasks.recover()
    run_tasks()
    assert job.is_done()


def test_a_silent_worker_loses_its_job_and_can_write_no_more(job, run_tasks, lose_tasks, settings):
    lose_tasks()
    slow = job.kind.take()
    assert not job.kind.reap() and not job.kind.take()
    job.set(heartbeat_at=ago(settings.HEARTBEAT_TIMEOUT_S + 1))
    assert job.kind.reap() and job.kind.take()
    with pytest.raises(LeaseLost):
        Run(job.kind, slow).finish()
    job.kind.fail(slow, runner.CRASHED)
    assert (job["status"], job["attempts"]) == (job.kind.running_status, 2)


def test_a_job_that_kills_its_workers_fails_in_the_end(job):
    with subprocess.Popen([sys.executable, "-c", ""]) as dead:
        pass
    for _ in range(MOST_ATTEMPTS):
        assert job.kind.take()
        job.set(claim=f"{lease.process_name(dead.pid)} holder 0")
        tasks.recover()
    assert job.has_failed("crashed") and not job.kind.take()


def test_a_job_that_a_release_left_running_is_taken_up(job, run_tasks, lose_tasks):
    lose_tasks()
    job.set(status=job.kind.running_status, attempts=1, claim="", heartbeat_at=ago(1))
    tasks.recover()
    run_tasks()
    assert job.is_done()


def test_a_full_disk_is_tried_again_after_a_pause_and_then_named(job):
    work = Mock(side_effect=OSError(errno.ENOSPC, "No space left on device"))
    for _ in range(MOST_ATTEMPTS):
        assert job["status"] == "queued"
        assert job.kind.run(work) and not job.kind.run(work)
        job.set(due_at=ago(0))
    assert job.has_failed("disk_full")


def test_bad_input_fails_at_once(job):
    job.kind.run(Mock(side_effect=Refusal("not_media", "This is no audio.")))
    assert job.has_failed("not_media") and job["attempts"] == 1


def test_a_deleted_job_stops_at_its_next_report(job, monkeypatch):
    monkeypatch.setattr(runner, "REPORT_EVERY_S", 0)
    reached = []

    def work(run):
        run.report(0.1)
        reached.append("first")
        job.rows.delete()
        run.report(0.2)
        reached.append("second")

    assert job.kind.run(work) and reached == ["first"]


def test_the_real_work_reports_under_the_watchdog(job, run_tasks, monkeypatch):
    timer, report, watched = Mock(), Run.report, []

    def noting(run, *share):
        watched.append(timer.method_calls[-1][0] == "dump_traceback_later")
        report(run, *share)

    monkeypatch.setattr(watchdog, "faulthandler", timer)
    monkeypatch.setattr(Run, "report", noting)
    run_tasks()
    assert job.is_done() and watched and all(watched)
    assert timer.method_calls[-1][0] == "cancel_dump_traceback_later"


def test_a_worker_shows_life_during_one_long_step(transactional_db, job, settings):
    settings.HEARTBEAT_TIMEOUT_S = 0.2

    def work(run):
        taken_at = job["heartbeat_at"]
        wait_for(lambda: job["heartbeat_at"] > taken_at, "a heartbeat")
        run.finish()

    assert job.kind.run(work) and job.is_done()


@pytest.mark.parametrize("name", ["search", "import"])
def test_a_persons_jobs_run_one_at_a_time(name, make_user, shared, run_tasks, media_root):
    (kind, start), ann = KINDS[name], make_user("ann")
    first, second, other = (Job(kind, start(user, shared)) for user in (ann, ann, make_user("bob")))
    assert kind.take()
    run_tasks()
    assert (second["status"], other["status"]) == ("queued", "done")
    assert not OrmQ.objects.exists() and stored_files(media_root)
    first.set(attempts=MOST_ATTEMPTS, heartbeat_at=ago(3600))
    tasks.recover()
    run_tasks()
    assert first.has_failed("crashed") and second.is_done()


def test_a_player_does_not_restart_a_conversion_that_crashed(make_user, shared):
    track = start_conversion(make_user("ann"), shared)
    playback.CONVERSIONS.fail(playback.CONVERSIONS.take(), runner.CRASHED)
    playback.request_conversion(track)
    track.refresh_from_db()
    assert track.conversion == "failed" and track.conversion_due_at > ago(-3600)
