"""What a request says is used, refused, or named in the answer as ignored."""

import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from library.details import refreshing
from library.models import Track
from search.models import Search
from tests.api import api_as, bare_track, clip_of, refusal
from tests.library.media.files import encode, id3

API = "/api/v1/"
HEADER = "AudioFP-Ignored-Input"


@pytest.fixture
def api(administrator):
    return api_as(administrator)


def ignored(response):
    assert response.status_code < 300, response.content
    return response.get(HEADER, "").replace(",", " ").split()


def test_an_upload_keeps_its_details_in_place_of_its_tags(api, run_tasks):
    tags = id3((b"TIT2", b"\0Tagged"), (b"TPE1", b"\0Tagger"), (b"TALB", b"\0Roads"))
    file = SimpleUploadedFile("Advert.mp3", tags + encode("mp3", "libmp3lame"))
    details = {"title": "Advert", "artist": "Acme", "reference": "A-17", "labels": ["a", "b"]}
    added = api.post(f"{API}tracks/", {"file": file, "date": "1977-05", "album": "", **details})
    assert ignored(added) == []
    run_tasks()
    track = api.get(f"{API}tracks/{added.json()['id']}/").json()
    assert track == track | details | {"status": "ready", "album": "Roads", "year": 1977}


def test_details_that_come_with_a_known_file_change_nothing_and_the_answer_says_so(api):
    api.post(f"{API}tracks/", {"file": clip_of(1), "title": "First", "artist": "Ann"})
    again = api.post(f"{API}tracks/", {"file": clip_of(1), "title": "Second", "artist": "Ann"})
    assert (again.json()["title"], list(again.json()["ignored_input"])) == ("First", ["title"])


def test_edited_chapters_are_in_answers_and_outlast_indexing(api, make_track, run_tasks):
    url = f"{API}tracks/{make_track(1).pk}/"
    chapters = [{"title": "Two", "start": 5, "end": 9}, {"title": "One", "start": 0}]
    assert ignored(api.patch(url, {"chapters": chapters}, format="json")) == ["chapters.end"]
    api.post(f"{url}reindex/")
    run_tasks()
    [match] = api.post(f"{API}search/", {"audio": clip_of(1)}).json()["matches"]
    assert (match["chapter"]["number"], match["chapter"]["title"]) == (2, "Two")

    in_a_form = api.patch(url, {"chapters": json.dumps([{"start": 1}])})
    assert in_a_form.json()["chapters"] == [{"number": 1, "title": "", "artist": "", "start": 1}]
    api.patch(url, {"chapters": None}, format="json")
    list(refreshing.refresh_steps())
    assert api.get(url).json()["chapters"] == []


@pytest.mark.parametrize(
    "chapters", ["one", [{"title": "When?"}], [{"start": -1}], [{"start": 60}], [{"start": "nan"}]]
)
def test_bad_chapters_are_refused(api, shared, chapters):
    url = f"{API}tracks/{bare_track(shared, 'A', duration_s=60).pk}/"
    assert api.patch(url, {"chapters": chapters}, format="json").status_code == 400


def test_a_track_can_be_sent_back_whole(api, shared):
    chapters = [{"number": 3, "title": "", "artist": "", "start": 0.0}]
    url = f"{API}tracks/{bare_track(shared, 'A', chapters=chapters).pk}/"
    answer = api.patch(url, api.get(url).json() | {"title": "B"}, format="json")
    assert answer.json()["title"] == "B"
    assert "status" in ignored(answer) and "chapters" not in ignored(answer)
    assert not Track.objects.get().chapters_edited


@pytest.mark.parametrize(
    ("route", "name"),
    [("search", "audio"), ("searches", "audio"), ("tracks", "file"), ("imports", "file")],
)
def test_two_files_in_one_field_are_refused(api, route, name):
    answer = api.post(f"{API}{route}/", {name: [clip_of(1), clip_of(2)]})
    assert refusal(answer) == (400, "invalid")
    assert list(answer.json()["error"]["fields"]) == [name]


@pytest.mark.parametrize(
    ("address", "names"),
    [
        ("tracks/?artist=a&has_video=False&ids=1,2&ordering=id&page=1&page_size=9", []),
        ("tracks/?artst=a&label=a&label=b&ids=1&ids=2", ["artst", "label", "ids"]),
        ("tracks/?has_video=perhaps&page_size=lots&genre=", ["has_video", "page_size", "genre"]),
        ("collections/?name=Shared", ["name"]),
        ("collections/SHARED/members/?role=viewer", ["role"]),
        ("report/?by=day&time_zone=UTC", []),
        ("plays/csv/?on_air=yes&from=2027-01-01", ["from"]),
        ("statistics/?%0D%0A%C3%A9=1", ["%0D%0A%C3%A9"]),
    ],
)
def test_unused_parameters_are_named(api, shared, address, names):
    assert ignored(api.get(API + address.replace("SHARED", str(shared.pk)))) == names


def test_unused_fields_are_named_and_kept_out_of_the_history(api):
    fields = {"audio": clip_of(1), "method": "auto", "metod": "x", "collection": "", "all": ""}
    answer = api.post(f"{API}search/?method=chroma&remember=true", fields)
    assert list(answer.json()["ignored_input"]) == ignored(answer) == ["method", "metod"]
    assert "ignored_input" not in Search.objects.get().answer
    assert ignored(api.post(f"{API}collections/?name=B", {"name": "A"}, format="json")) == ["name"]
    assert ignored(api.post(f"{API}searches/clear/", {"status": "done"})) == ["status"]
    assert ignored(api.post(f"{API}searches/clear/", "?", content_type="text/plain")) == ["body"]


@pytest.mark.parametrize("options", ["", "&all=true"])
def test_a_search_can_be_left_out_of_the_history(api, make_track, options):
    make_track(1)
    answer = api.post(f"{API}search/?remember=false{options}", {"audio": clip_of(1)})
    assert answer.json()["matches"] and ignored(answer) == []
    assert not Search.objects.exists()


def test_a_job_says_that_it_is_in_the_history(api, monkeypatch):
    monkeypatch.setattr("search.searches.LONGEST_WITHOUT_A_JOB_S", 1)
    answer = api.post(f"{API}search/", {"audio": clip_of(1), "all": True, "remember": False})
    assert (answer.status_code, ignored(answer)) == (202, ["remember"])
