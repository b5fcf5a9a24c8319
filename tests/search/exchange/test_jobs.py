"""Exports and imports through the API, the pages and the admin."""

import re
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.utils import timezone

from library import tracks
from library.accounts import people
from library.models import Track
from search import duplicates, searches
from search.exchange import jobs, managing
from search.models import Exchange
from tests import audio
from tests.api import api_as, bare_track, refusal, stored_files, wav
from tests.search.exchange import files

SAMPLE = files.VERSION_1.read_bytes()


def upload(data=SAMPLE):
    return SimpleUploadedFile("label.afp", data)


@pytest.fixture
def ann(make_user):
    return make_user("ann")


@pytest.fixture
def roads(shared):
    files.imported(SAMPLE, shared)
    return shared.tracks.get(title="Roads")


def test_an_import_and_an_export_by_the_api(ann, shared, run_tasks, media_root):
    api = api_as(ann)
    started = api.post("/api/v1/imports/", {"file": upload()})
    assert (started.status_code, started.json()["status"]) == (202, "queued")
    run_tasks()
    job = api.get(started["Location"]).json()
    assert (job["status"], job["progress"], job["result"]["added"]) == ("done", 1, 2)
    assert not stored_files(media_root)
    [track] = api.get("/api/v1/tracks/?has_audio=false&search=roads").json()["results"]
    assert (track["playable"], track["missing"], track["added_by"]) == (False, False, "ann")
    for method, route in ((api.get, "audio"), (api.get, "download"), (api.post, "convert")):
        response = method(f"/api/v1/tracks/{track['id']}/{route}/")
        assert refusal(response) == (404, "fingerprints_only")

    address = api.post("/api/v1/exports/", {"tracks": [track["id"]]}, format="json")["Location"]
    assert refusal(api.get(address + "download/")) == (409, "not_finished")
    run_tasks()
    data = api.get(address + "download/").getvalue()
    result = api.get(address).json()["result"]
    assert result == {"tracks": 1, "duration": 12, "size": len(data), "left_out": 0}
    assert files.taken_apart(data)[0][1] == files.sample()[0][1]
    call_command("verify")
    assert api.delete(address).status_code == 204
    run_tasks()
    assert not stored_files(media_root)


def test_a_bad_file_changes_nothing(ann, run_tasks, media_root):
    api = api_as(ann)
    response = api.post("/api/v1/imports/", {"file": upload(SAMPLE[:-1])})
    assert refusal(response) == (400, "damaged_fingerprints") and not Exchange.objects.exists()
    good, (said, _) = files.sample()
    late_fault = files.put_together([good] * 300 + [(said, [])])
    address = api.post("/api/v1/imports/", {"file": upload(late_fault)})["Location"]
    run_tasks()
    assert api.get(address).json()["error"]["code"] == "damaged_fingerprints"
    assert not Track.objects.exists() and not stored_files(media_root)


def test_only_those_who_may_download_a_track_get_its_fingerprints(
    ann, roads, make_user, run_tasks, client
):
    private = people.create_collection("Private", make_user("bob"))
    tracks.move([roads], private)
    api = api_as(ann)
    assert refusal(api.post("/api/v1/exports/", {"tracks": [roads.pk]})) == (400, "invalid")
    client.force_login(ann)
    client.post("/fingerprints/export/ticked/", {"tracks": [roads.pk]})
    client.post("/fingerprints/export/", {"collection": private.pk})
    assert not Exchange.objects.exists()

    people.set_role(private, ann, "viewer")
    early = api.post("/api/v1/exports/")["Location"]
    run_tasks()
    late = api.post("/api/v1/exports/")["Location"]
    assert b"Roads" in api.get(early + "download/").getvalue()
    people.remove_member(private, ann)
    run_tasks()
    assert refusal(api.get(early + "download/")) == (404, "not_found")
    [(said, _)] = files.taken_apart(api.get(late + "download/").getvalue())
    assert said["filename"] == "film.mkv"


def test_old_jobs_go(ann, roads, run_tasks, media_root, monkeypatch):
    monkeypatch.setattr(managing, "MOST_EXPORTS_KEPT", 2)
    for _ in range(3):
        managing.start_export(ann, Track.objects.all())
        run_tasks()
    assert [job.status for job in ann.exchanges.all()] == ["done"] * 2
    assert len(stored_files(media_root)) == 2
    Exchange.objects.update(heartbeat_at=timezone.now() - timedelta(hours=25))
    jobs.sweep()
    run_tasks()
    assert not Exchange.objects.exists() and not stored_files(media_root)
    for _ in range(managing.MOST_UNFINISHED):
        managing.start_export(ann, Track.objects.all())
    assert refusal(api_as(ann).post("/api/v1/exports/")) == (429, "too_many_jobs")


def test_the_pages_choose_what_to_export(roads, ann, client, run_tasks):
    client.force_login(ann)
    client.post("/fingerprints/export/", {"q": "film"})
    client.post("/fingerprints/export/ticked/", {"tracks": [roads.pk]})
    client.post("/fingerprints/export/ticked/", {"everything": "on", "filters": "q=roads"})
    chosen = [job.tracks for job in ann.exchanges.all()]
    assert chosen == [[roads.pk], [roads.pk], [Track.objects.get(title="film").pk]]
    page = client.post(
        "/fingerprints/", {"file": upload(b"ID3"), "collection": roads.collection_id}
    )
    assert "not a file of AudioFP" in page.text
    client.post("/fingerprints/", {"file": upload(), "collection": roads.collection_id})
    run_tasks()
    page = client.get("/fingerprints/").text
    assert "2 not yours to change" in page and page.count(">Download<") == 3


def test_show_tracks_finds_those_of_the_import_wherever_they_are(roads, ann, client, run_tasks):
    tracks.move([roads], people.create_collection("Own", ann))
    Track.objects.filter(title="film").update(has_audio=True)
    bare_track(roads.collection, "Of another import", has_audio=False)
    client.force_login(ann)
    client.post("/fingerprints/", {"file": upload(), "collection": roads.collection_id})
    run_tasks()

    [link] = re.findall(r'href="([^"]+)">Show tracks', client.get("/fingerprints/").text)

    assert {track.title for track in client.get(link).context["tracks"]} == {"Roads", "film"}


def test_no_page_offers_to_play_it(roads, administrator, client):
    files.imported(SAMPLE, people.create_collection("Again", administrator))
    list(duplicates.compare_steps())
    clip = audio.cut(audio.music(41, 12), 2, 8)
    answer = searches.run_search(administrator, wav(clip))
    timeline = searches.search_recording(administrator, wav(clip))
    client.force_login(administrator)
    for address in (
        *("/library/?show=no-audio", "/library/artist/?name=Nørth Choir", "/duplicates/"),
        *(f"/tracks/{roads.pk}/", f"/albums/{roads.in_album_id}/", f"/searches/{answer.pk}/"),
        *(f"/searches/{timeline.pk}/", "/admin/library/track/"),
        f"/admin/library/track/{roads.pk}/change/",
    ):
        page = client.get(address).text
        assert "no audio" in page.lower().replace('">no audio</option>', ""), address
        assert not any(word in page for word in ("/audio/", "/download/", "File missing")), address
    assert not Track.objects.exclude(conversion="")
