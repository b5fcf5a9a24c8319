import io

import pytest
import soundfile
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from library.accounts import people
from search.identify import identify

JOBS = "/api/v1/repeat-searches/"


@pytest.fixture
def editor(client, make_user):
    client.force_login(user := make_user("editor"))
    return user


@pytest.fixture
def job(client, editor, episodes, make_track, run_tasks):
    """A track that begins with the shared piece, the three episodes, and a bad file."""
    files = [
        SimpleUploadedFile(path.name, path.read_bytes()) for path in sorted(episodes.iterdir())
    ]
    files.append(SimpleUploadedFile("bad.mp3", b"no sound"))
    answer = client.post(JOBS, {"tracks": make_track(1, 6).pk, "files": files})
    assert answer.status_code == 202
    assert client.get(f"{answer['Location']}csv/").status_code == 409
    run_tasks()
    return client.get(answer["Location"]).json()


def test_a_job_lists_pieces_with_their_sound_and_files_for_editors(client, job):
    [piece], [unread] = job["result"]["pieces"], job["result"]["unread"]
    assert [(at["input"], round(at["start"])) for at in piece["occurrences"]] == [
        *((0, 0), (1, 0), (2, 1), (3, 2))
    ]
    assert unread["file"] == "bad.mp3"
    sound = soundfile.info(io.BytesIO(client.get(piece["audio_url"]).getvalue()))
    assert sound.duration == pytest.approx(6, abs=0.25)

    address = f"{JOBS}{job['id']}/"
    assert client.get(f"{address}pieces/1/audio/").status_code == 404
    assert '"\'=one.mp3"' in client.get(f"{address}csv/").text
    [label] = client.get(f"{address}labels/?input=3").text.splitlines()
    assert round(float(label.split("\t")[0])) == 2
    assert client.get(f"{address}labels/?input=5").status_code == 400


def test_the_page_offers_the_edl_of_one_recording(client, job):
    page = client.get(reverse("repeat-search", args=[job["id"]])).text
    form = page.partition("one-recording")[2].partition("</form>")[0]
    address = f"{JOBS}{job['id']}/edl/"
    assert f'formaction="{address}"' in form and '<option value="25" selected>' in form
    edl = client.get(address, {"input": 3, "fps": "29.97"}).text
    assert edl.startswith("TITLE: two.ogg\r\nFCM: DROP FRAME")


def test_a_piece_is_named_once_and_then_recognised(client, job, editor, episodes, run_tasks):
    own = people.create_collection("Own", editor)
    page = f"/repeats/{job['id']}/"
    assert "bad.mp3 was left out" in client.get(page).text
    form = {"title": "<b>Intro", "collection": own.pk}
    shown = client.post(f"{page}pieces/0/name/", form, follow=True).text
    assert "&lt;b&gt;Intro" in shown and "Add as a track" not in shown
    again = client.post(f"{JOBS}{job['id']}/pieces/0/name/", form | {"title": "Other"})
    assert (again.status_code, again.json()["error"]["code"]) == (409, "already_named")

    run_tasks()
    answer = identify(episodes / "two.ogg", query="", user=editor, collections=[own.pk])
    assert answer["matches"][0]["track"]["title"] == "<b>Intro"
    [piece] = client.get(f"{JOBS}{job['id']}/").json()["result"]["pieces"]
    assert piece["track"] == own.tracks.get().pk


def test_a_viewer_cannot_add_to_a_collection(client, job, editor, shared):
    editor.memberships.update(role="viewer")
    form = {"title": "Intro", "collection": shared.pk}
    assert client.post(f"{JOBS}{job['id']}/pieces/0/name/", form).status_code == 403
    client.post(f"/repeats/{job['id']}/pieces/0/name/", form)
    assert shared.tracks.count() == 1


def test_a_job_with_nothing_to_read_fails(client, editor, run_tasks):
    address = client.post(JOBS, {"files": SimpleUploadedFile("bad.mp3", b"no sound")})["Location"]
    run_tasks()
    assert client.get(address).json()["error"]["message"].startswith("bad.mp3: ")
