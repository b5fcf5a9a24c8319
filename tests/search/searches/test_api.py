import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from library import tracks
from library.accounts import people
from search import searches
from search.index.tables import FINGERPRINTS, KEY_END
from search.models import Overlap
from search.searches import fair_share
from search.searches.serializers import AnswerSerializer, MatchSerializer
from tests import audio
from tests.api import api_as, bare_track, clip_of, refusal, stored_files, wav

SEARCH, SEARCHES = "/api/v1/search/", "/api/v1/searches/"


@pytest.fixture
def ann(make_user):
    return make_user("ann")


@pytest.fixture
def api(ann):
    return api_as(ann)


def mix():
    return wav(np.concatenate([audio.music(2, 20), audio.music(1, 20)]), "mix.wav")


def found(answer):
    return [match["track"]["id"] for match in answer["matches"]]


def test_a_clip_is_found_and_remembered_without_its_audio(api, make_track, media_root):
    track = make_track(1)
    files = stored_files(media_root)
    response = api.post(SEARCH, {"audio": clip_of(1, start_s=6)})
    answer = response.json()
    assert (response.status_code, answer["query"], found(answer)) == (200, "clip.wav", [track.pk])
    assert answer["matches"][0]["offset"] == pytest.approx(6, abs=0.05)
    assert set(answer) == set(AnswerSerializer().fields)
    assert set(answer["matches"][0]) == set(MatchSerializer().fields)
    assert [entry["answer"] for entry in api.get(SEARCHES).json()["results"]] == [answer]
    assert stored_files(media_root) == files


def test_nothing_found_is_still_an_answer(api):
    response = api.post(SEARCH, {"audio": wav(np.zeros(5 * audio.RATE))})
    assert (response.status_code, response.json()["matches"]) == (200, [])
    assert response.json()["reason"] == "silent"


@pytest.mark.parametrize("url", [SEARCH, f"{SEARCH}?all=true", SEARCHES])
@pytest.mark.parametrize(("data", "code"), [(b"", "empty_file"), (b"words " * 99, "not_media")])
def test_a_bad_file_gets_its_reason(api, url, data, code, media_root):
    response = api.post(url, {"audio": SimpleUploadedFile("a.mp3", data)})
    assert refusal(response) == (400, code)
    assert url == SEARCHES or response.json()["query"] == "a.mp3"
    assert not stored_files(media_root)


@pytest.mark.parametrize("url", [SEARCH, f"{SEARCH}?all=true"])
def test_whoever_is_busy_searching_is_refused_and_no_one_else(
    url, api, ann, make_user, settings, monkeypatch
):
    settings.SEARCHES_AT_ONCE = 1
    monkeypatch.setattr(fair_share, "LONGEST_WAIT_S", 0)
    with fair_share.turn(ann):
        assert refusal(api.post(url, {"audio": clip_of(1)})) == (429, "too_many_searches")
        assert api_as(make_user("bo")).post(url, {"audio": clip_of(1)}).status_code == 200
    assert api.post(url, {"audio": clip_of(1)}).status_code == 200


def test_a_damaged_index_is_the_servers_fault(api, make_track):
    make_track(1)
    FINGERPRINTS.delete(0, KEY_END)
    assert refusal(api.post(SEARCH, {"audio": clip_of(1)})) == (500, "index_damaged")


def test_an_unknown_method_is_refused(api):
    assert refusal(api.post(SEARCH, {"audio": clip_of(1), "method": "ear"})) == (400, "invalid")


def test_all_answers_a_short_recording_at_once(api, make_track):
    first, second = make_track(1), make_track(2)
    response = api.post(SEARCH, {"audio": mix(), "all": "true"})
    assert (response.status_code, found(response.json())) == (200, [second.pk, first.pk])


def test_all_makes_a_job_of_a_long_recording(api, make_track, run_tasks, monkeypatch):
    monkeypatch.setattr(searches, "LONGEST_WITHOUT_A_JOB_S", 10)
    first, second = make_track(1, title="One", artist="Band"), make_track(2)
    accepted = api.post(SEARCH, {"audio": mix(), "all": "true"})
    assert (accepted.status_code, accepted.json()["status"]) == (202, "queued")
    job = accepted["Location"]
    assert refusal(api.get(f"{job}csv/")) == (409, "not_finished")

    run_tasks()
    done = api.get(job).json()
    assert (done["status"], done["progress"]) == ("done", 1)
    assert found(done["answer"]) == [second.pk, first.pk]
    table = api.get(f"{job}csv/", headers={"Accept": "text/csv"})
    assert (len(table.text.splitlines()), "mix.csv" in table["Content-Disposition"]) == (3, True)
    assert api.get(f"{job}labels/").text.endswith("\tBand - One\n")


def test_a_job_is_cancelled_and_history_cleared(api, run_tasks, media_root):
    job = api.post(SEARCHES, {"audio": clip_of(1)})["Location"]
    assert api.post(f"{job}cancel/").json()["status"] == "cancelled"
    assert not stored_files(media_root)

    api.post(SEARCHES, {"audio": clip_of(1)})
    assert api.post(f"{SEARCHES}clear/").status_code == 204
    run_tasks()
    assert (api.get(SEARCHES).json()["count"], stored_files(media_root)) == (0, [])


def test_history_follows_renames_and_forgets_what_is_out_of_reach(api, make_track, make_user):
    track = make_track(1)
    api.post(SEARCH, {"audio": clip_of(1)})
    tracks.update(track, title="Renamed")
    entry = api.get(SEARCHES).json()["results"][0]
    assert entry["answer"]["matches"][0]["track"]["title"] == "Renamed"

    tracks.move([track], people.create_collection("Private", make_user("bo")))
    answer = api.get(f"{SEARCHES}{entry['id']}/").json()["answer"]
    assert (answer["matches"], answer["reason"]) == ([], "removed")
    assert api.get(f"{SEARCHES}{entry['id']}/labels/").text == ""


def test_duplicates_and_statistics(api, shared):
    track, copy = (bare_track(shared, name, duration_s=60, size_bytes=5) for name in "ab")
    bare_track(shared, "c", status="failed", missing=True)
    Overlap.objects.create(
        track=track, other=copy, start_s=0, end_s=20, other_start_s=40, other_end_s=60
    )
    [overlap] = api.get(f"/api/v1/tracks/{track.pk}/duplicates/").json()
    assert (overlap["other"]["id"], overlap["whole"], overlap["other_start"]) == (
        copy.pk,
        False,
        40,
    )
    assert api.get("/api/v1/statistics/").json() == {
        "collections": 1,
        "tracks": 3,
        "by_status": {"queued": 0, "indexing": 0, "ready": 2, "failed": 1},
        "missing": 1,
        "duration": 120,
        "size": 10,
        "searches": 0,
        "index": None,
    }
