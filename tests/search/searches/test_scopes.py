"""Every place, whole files, left-out tracks and downloads, in the API and on the pages."""

import pytest

from library.models import Collection
from search import formats
from search.answers import listings
from tests.api import clip_of
from tests.audio import cut, music

API = "/api/v1"


@pytest.fixture
def ann(client, make_user):
    client.force_login(user := make_user("ann"))
    return user


@pytest.fixture
def song(make_track):
    return make_track(1, samples=cut(music(1, 20), 4, 8), title="<Short>")


@pytest.fixture
def longer(make_track):
    return make_track(1, title="Long")


def ids(answer):
    return [match["track"]["id"] for match in answer["matches"]]


def test_the_api_takes_the_options(client, ann, song, longer):
    def ask(file, **form):
        return client.post(f"{API}/search/", {"audio": file, **form}).json()

    assert ids(ask(clip_of(1), everywhere=True)) == [song.pk, longer.pk]
    assert ids(ask(clip_of(1), exclude=[song.pk])) == [longer.pk]
    assert ids(ask(song.open(), whole=True)) == [song.pk]
    assert ask(song.open(), whole=True, exclude=[song.pk])["reason"] == "not_whole"
    assert ask(clip_of(1), whole=True, all=True)["error"]["code"] == "invalid"


def test_a_hidden_track_is_refused_like_an_absent_one(client, ann, make_track):
    hidden = make_track(2, 2, collection=Collection.objects.create(name="Private"))
    for form in (lambda pk: {"track": pk}, lambda pk: {"audio": clip_of(1), "exclude": pk}):
        one, other = (client.post(f"{API}/searches/", form(pk)) for pk in (hidden.pk, 999))
        assert (one.status_code, one.json()) == (400, other.json())
    assert client.post(f"{API}/searches/", {}).status_code == 400


def test_a_job_searches_with_a_track_and_gives_every_format(client, ann, song, longer, run_tasks):
    job = client.post(f"{API}/searches/", {"track": song.pk, "everywhere": True})["Location"]
    run_tasks()
    search = client.get(job).json()
    assert (search["track"], search["exclude"]) == (song.pk, [song.pk])
    assert ids(search["answer"]) == [longer.pk]
    for name in formats.FORMATS:
        expected = formats.write(name, listings.of_tracks([search["answer"]]), "29.97")
        assert client.get(f"{job}{name}/?fps=29.97").text == expected != ""
    assert client.get(f"{job}edl/?fps=27").status_code == 400


def test_a_job_whose_track_has_gone_says_so(client, ann, song, run_tasks):
    job = client.post(f"{API}/searches/", {"track": song.pk})["Location"]
    song.delete()
    run_tasks()
    assert client.get(job).json()["error"]["code"] == "missing_file"


def test_a_copy_takes_the_place_of_a_deleted_track(client, ann, song, longer):
    (match,) = client.post(f"{API}/search/", {"audio": song.open(), "all": True}).json()["matches"]
    assert ids({"matches": [match, *match["copies"]]}) == [song.pk, longer.pk]
    assert "also held as" in client.get(f"/searches/{ann.searches.get().pk}/").text
    song.delete()
    (search,) = client.get(f"{API}/searches/").json()["results"]
    assert (ids(search["answer"]), search["answer"]["matches"][0]["copies"]) == ([longer.pk], [])


def test_the_pages_list_places_and_leave_tracks_out(client, ann, song, longer, run_tasks):
    def finished(address, form):
        answer = client.post(address, form)["Location"]
        run_tasks()
        return answer, client.get(answer).text

    answer, page = finished("/", {"audio": clip_of(1), "scope": "everywhere"})
    assert "2 places in 2 tracks" in page and "Cue sheet" in page
    _, page = finished(f"{answer}scan/", {"scope": "everywhere", "exclude": song.pk})
    assert "1 place in 1 track" in page and "Left out: &lt;Short&gt;." in page
    _, page = finished(f"/tracks/{song.pk}/search/", {"scope": "whole"})
    assert "no copy of all of one" in page
    _, page = finished("/", {"audio": song.open(), "scope": "whole"})
    assert "a copy from end to end" in page
