import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test.utils import CaptureQueriesContext

from library import tracks
from library.accounts import people
from library.models import Track
from tests.api import api_as, bare_track, clip_of, refusal, stored_files

TRACKS = "/api/v1/tracks/"


@pytest.fixture
def ann(make_user):
    return make_user("ann")


@pytest.fixture
def api(ann):
    return api_as(ann)


def titles(response):
    return [track["title"] for track in response.json()["results"]]


def test_an_upload_is_queued_then_ready_then_gone(api, run_tasks, media_root):
    added = api.post(TRACKS, {"file": clip_of(1, name="Mañana.wav")})
    assert (added.status_code, added.json()["status"]) == (202, "queued")
    url = f"{TRACKS}{added.json()['id']}/"

    run_tasks()
    track = api.get(url).json()
    assert (track["status"], track["error"], track["title"]) == ("ready", None, "Mañana")
    assert (track["duration"], track["added_by"]) == (pytest.approx(5, abs=0.01), "ann")
    assert max(api.get(f"{url}waveform/").json()["levels"]) > 0

    assert api.delete(url).status_code == 204
    run_tasks()
    assert refusal(api.get(url)) == (404, "not_found")
    assert not stored_files(media_root)


def test_the_same_bytes_give_the_existing_track(api):
    first = api.post(TRACKS, {"file": clip_of(1)})
    again = api.post(TRACKS, {"file": clip_of(1, name="other.wav")})
    assert (again.status_code, again.json()["id"]) == (200, first.json()["id"])


def test_an_unreadable_upload_says_why_and_can_be_retried_and_cancelled(api, run_tasks):
    added = api.post(TRACKS, {"file": SimpleUploadedFile("a.mp3", b"only words " * 50)})
    url = f"{TRACKS}{added.json()['id']}/"
    run_tasks()
    assert api.get(url).json()["error"]["code"] == "not_media"
    assert api.post(f"{url}reindex/").json()["status"] == "queued"
    assert api.post(f"{url}cancel/").json()["error"]["code"] == "cancelled"


def test_uploads_that_are_refused_at_once(api, settings):
    assert refusal(api.post(TRACKS, {})) == (400, "invalid")
    assert refusal(api.post(TRACKS, {"file": SimpleUploadedFile("a", b"")})) == (400, "empty_file")
    settings.MAX_UPLOAD_BYTES = 2**20
    response = api.post(TRACKS, {"file": SimpleUploadedFile("a", bytes(2**21))})
    assert refusal(response) == (413, "too_large")
    assert "1 MB" in response.json()["error"]["message"]
    assert not Track.objects.exists()


def test_a_viewer_cannot_upload_or_move_a_track_in(make_user, shared):
    viewer = make_user("vic", "viewer")
    api = api_as(viewer)
    assert api.post(TRACKS, {"file": clip_of(1)}).status_code == 403
    assert api.post(TRACKS, {"file": clip_of(1), "collection": shared.pk}).status_code == 403
    own = bare_track(people.create_collection("Mine", viewer), "mine")
    assert api.patch(f"{TRACKS}{own.pk}/", {"collection": shared.pk}).status_code == 403


def test_editing_changes_only_what_is_named_and_writable(api, ann, shared):
    track = bare_track(shared, "Old", artist="Kept", added_by=ann)
    mine = people.create_collection("Mine", ann)
    changes = {"title": "New", "year": 1977, "labels": ["live", "tape"], "collection": mine.pk}
    answer = api.patch(f"{TRACKS}{track.pk}/", changes | {"status": "failed"}, format="json").json()
    assert answer | changes == answer
    assert (answer["artist"], answer["status"]) == ("Kept", "ready")
    assert api.patch(f"{TRACKS}{track.pk}/", {"album": "A"}).json()["labels"] == ["live", "tape"]


def test_a_refused_move_changes_nothing(api, ann, shared):
    mine = people.create_collection("Mine", ann)
    track = bare_track(shared, "Twin", added_by=ann)
    bare_track(mine, "Twin")
    response = api.patch(f"{TRACKS}{track.pk}/", {"title": "New", "collection": mine.pk})
    assert refusal(response) == (409, "duplicate")
    assert api.get(f"{TRACKS}{track.pk}/").json()["title"] == "Twin"


@pytest.mark.parametrize(
    "body",
    [
        '{"title": ""}',
        '{"title": "a\\u0000b"}',
        '{"title": "\\ud800"}',
        '{"year": 1e30}',
        '{"labels": [null]}',
        '{"labels": ["one, or two"]}',
        '{"collection": 99999999999999999999}',
        '{"collection": {}}',
        "[]",
    ],
)
def test_bad_edits_are_named(api, ann, shared, body):
    track = bare_track(shared, "Old", added_by=ann)
    response = api.patch(f"{TRACKS}{track.pk}/", body, content_type="application/json")
    assert refusal(response) == (400, "invalid")
    assert response.json()["error"]["fields"]


def test_the_list_is_searched_filtered_ordered_and_paged(api, shared):
    first = bare_track(shared, "Éclair", artist="Björk", duration_s=30)
    second = bare_track(shared, "Bridge", status="failed", duration_s=10)
    bare_track(shared, "Coda", year=1999, duration_s=20)
    tracks.add_labels([second], ["live"])

    assert titles(api.get(TRACKS)) == ["Coda", "Bridge", "Éclair"]
    assert titles(api.get(TRACKS, {"search": "BJORK ecl"})) == ["Éclair"]
    assert titles(api.get(TRACKS, {"status": "failed"})) == ["Bridge"]
    assert titles(api.get(TRACKS, {"label": "live"})) == ["Bridge"]
    assert titles(api.get(TRACKS, {"year": 1999})) == ["Coda"]
    assert titles(api.get(TRACKS, {"ids": f"{first.pk},{second.pk}"})) == ["Bridge", "Éclair"]
    assert titles(api.get(TRACKS, {"ordering": "-duration"})) == ["Éclair", "Coda", "Bridge"]
    last_page = api.get(TRACKS, {"page_size": 2, "page": 2})
    assert (titles(last_page), last_page.json()["count"]) == (["Éclair"], 3)


@pytest.mark.parametrize("query", ["status=x", "ids=1,x", f"ids={2**70}", "ordering=path"])
def test_bad_filters_are_refused(api, query):
    assert refusal(api.get(f"{TRACKS}?{query}")) == (400, "invalid")


def test_the_list_costs_the_same_for_one_track_as_for_many(api, ann, shared):
    def queries():
        with CaptureQueriesContext(connection) as captured:
            api.get(TRACKS)
        return len(captured)

    bare_track(shared, "one", added_by=ann)
    queries()  # The token's first use is noted.
    for_one = queries()
    tracks.add_labels([bare_track(shared, str(n), added_by=ann) for n in range(20)], ["live"])
    assert queries() == for_one


@pytest.mark.parametrize("accept", ["audio/*", "text/html", "video/webm,audio/ogg;q=0.9", "junk"])
def test_audio_honours_range_whatever_is_accepted(api, accept):
    url = api.post(TRACKS, {"file": clip_of(1)}).json()["audio_url"]
    part = api.get(url, headers={"Range": "bytes=8-11", "Accept": accept})
    assert (part.status_code, part.getvalue()) == (206, b"WAVE")
    outside = api.get(url, headers={"Range": "bytes=99999999-", "Accept": accept})
    assert refusal(outside) == (416, "bad_range")
    assert outside["Content-Range"].startswith("bytes */")


def test_a_lost_file_is_an_error_with_a_code(api, shared):
    track = bare_track(shared, "Lost", path="/nowhere/lost.wav")
    assert refusal(api.get(f"{TRACKS}{track.pk}/audio/")) == (404, "missing_file")
    assert refusal(api.get(f"{TRACKS}{track.pk}/cover/")) == (404, "not_found")
