"""Alignments as jobs, and with them what every kind of analysis shares."""

import io
from datetime import timedelta

import numpy as np
import pytest
import soundfile
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone
from pytest import approx

from library.models import Membership
from search.align import job as aligning
from search.analyses import jobs, managing
from search.models import Analysis
from tests.api import api_as, bare_track, clip_of, refusal, stored_files

JOBS = "/api/v1/alignments/"


@pytest.fixture
def ann(make_user):
    return make_user("ann")


@pytest.fixture
def api(ann):
    return api_as(ann)


def two_clips():
    return {"files": [clip_of(1, 0, 8, "desk.wav"), clip_of(1, 2, 5, "phone.wav")]}


def test_a_track_and_uploads_are_aligned_heard_and_downloaded(api, make_track, run_tasks):
    track = make_track(1)
    uploads = [clip_of(1, 2, 12, "desk.wav"), clip_of(2), SimpleUploadedFile("empty.wav", b"")]
    started = api.post(JOBS, {"tracks": track.pk, "files": uploads, "reference": 2})
    assert started.status_code == 202
    assert refusal(api.get(f"{started['Location']}listen/")) == (409, "not_finished")
    run_tasks()

    job = api.get(started["Location"]).json()
    assert job["inputs"][0] == {"name": "song-1.wav", "track": track.pk}
    song, desk, other, empty = job["result"]["alignments"]
    assert song["stretches"][0]["offset"] == approx(-2, abs=1e-4)
    assert desk["stretches"][0]["points"] == [[0, 0], [12, 12]]
    assert not other["stretches"] and empty["error"]["code"] == "empty_file"
    urls = {each["name"]: each["url"] for each in job["downloads"]}
    assert list(urls) == ["desk.aligned.wav", "song-1.aligned.wav", "timeline.rpp", "timeline.xml"]
    assert soundfile.info(io.BytesIO(api.get(urls["song-1.aligned.wav"]).getvalue())).duration == 18
    assert b'FILE "song-1.wav"' in api.get(urls["timeline.rpp"]).getvalue()
    both, rate = soundfile.read(io.BytesIO(api.get(f"{started['Location']}listen/").getvalue()))
    assert np.corrcoef(both[: 12 * rate].T)[0, 1] > 0.99
    assert both[13 * rate :].any(axis=0).tolist() == [True, False]
    assert refusal(api.get(f"{started['Location']}listen/?right=3")) == (404, "not_found")

    Membership.objects.all().delete()
    for url in (urls["song-1.aligned.wav"], f"{started['Location']}listen/"):
        assert refusal(api.get(url)) == (404, "not_found")


def test_a_track_that_is_taken_away_before_the_job_runs_is_not_read(api, make_track, run_tasks):
    api.post(JOBS, {"tracks": make_track(1).pk, "files": clip_of(1)})
    Membership.objects.all().delete()
    run_tasks()
    assert Analysis.objects.get().error_code == "not_found"


def test_what_cannot_be_aligned_is_refused_and_leaves_nothing(api, shared, media_root):
    silent, track = bare_track(shared, "Imported", has_audio=False), bare_track(shared, "Twice")
    for form in (
        {"files": clip_of(1)},
        {"files": clip_of(1), "tracks": silent.pk},
        {"tracks": [track.pk, track.pk]},
        two_clips() | {"reference": 3},
    ):
        assert refusal(api.post(JOBS, form)) == (400, "invalid")
    assert not stored_files(media_root) and not Analysis.objects.exists()


def test_an_unreadable_reference_fails_the_job_by_name(api, run_tasks, media_root):
    api.post(JOBS, {"files": [SimpleUploadedFile("notes.txt", b"No sound."), clip_of(1)]})
    run_tasks()
    [job] = api.get(JOBS).json()["results"]
    assert job["status"] == "failed" and job["error"]["message"].startswith("notes.txt: ")
    assert not stored_files(media_root)


def test_a_job_that_is_cancelled_as_it_ends_leaves_no_files(
    api, run_tasks, media_root, monkeypatch
):
    address, work = api.post(JOBS, two_clips())["Location"], aligning.work
    monkeypatch.setattr(aligning, "work", lambda task: (work(task), api.delete(address))[0])
    run_tasks()
    assert not Analysis.objects.exists() and not stored_files(media_root)


def test_old_jobs_make_room_and_expire_with_their_files(api, run_tasks, media_root, monkeypatch):
    monkeypatch.setattr(managing, "MOST_KEPT", 1)
    monkeypatch.setattr(managing, "MOST_UNFINISHED", 1)
    api.post(JOBS, two_clips())
    assert refusal(api.post(JOBS, two_clips())) == (429, "too_many_jobs")
    run_tasks()
    count = len(stored_files(media_root))
    newer = api.post(JOBS, two_clips()).json()["id"]
    run_tasks()
    jobs.sweep()
    assert Analysis.objects.get().pk == newer and len(stored_files(media_root)) == count
    Analysis.objects.update(heartbeat_at=timezone.now() - jobs.KEPT_FOR - timedelta(minutes=1))
    jobs.sweep()
    run_tasks()
    assert not Analysis.objects.exists() and not stored_files(media_root)


def test_the_pages_work_without_javascript(client, ann, make_track, run_tasks):
    client.force_login(ann)
    track = make_track(1, title="Desk mix")
    assert "Desk mix" in client.get("/align/?q=desk").text
    form = client.post("/align/ticked/", {"tracks": track.pk}, follow=True)
    assert form.context["chosen"] == [track]
    asked = {"tracks": track.pk, "reference": 1}
    assert "Choose from 2 to" in client.post("/align/", asked).text
    address = client.post("/align/", asked | {"files": clip_of(1, name="<b>.wav")}).url
    assert "Waiting for its turn" in client.get(address).text
    run_tasks()
    page = client.get(address).text
    assert "+6.000 s" in page and "&lt;b&gt;.aligned.wav" in page and "<b>" not in page
