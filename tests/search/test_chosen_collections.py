"""A search that is narrowed to some collections: by the command, the API and the page."""

import json

import numpy as np
import pytest
from django.core.management import CommandError, call_command
from django.urls import reverse
from pytest_django.asserts import assertContains, assertNotContains

from library.models import Collection, Membership, Role
from search.models import Search
from tests import audio
from tests.api import api_as, clip_of, wav

SEARCH, SEARCHES = "/api/v1/search/", "/api/v1/searches/"


@pytest.fixture
def ann(make_user, client):
    user = make_user("ann")
    client.force_login(user)
    return user


@pytest.fixture
def copies(ann, make_track):
    """One song in each of three collections. Ann sees the first two."""
    names = ("Adverts", "<b>Jingles</b>", "Private")
    collections = [Collection.objects.create(name=name) for name in names]
    for collection in collections[:2]:
        Membership.objects.create(user=ann, collection=collection, role=Role.VIEWER)
    return [make_track(1, 12, collection) for collection in collections]


def found(answer):
    """A timeline lists a song once, and names its other copies within that match."""
    named = [each for match in answer["matches"] for each in (match, *match.get("copies", []))]
    return sorted(match["track"]["id"] for match in named)


def test_the_command_takes_names_and_ids(copies, tmp_path, capsys):
    clip = audio.write(tmp_path / "clip.wav", audio.cut(audio.music(1, 12), 3, 5))

    def identify(*options):
        call_command("identify", clip, "--json", *options)
        return found(json.loads(capsys.readouterr().out))

    assert identify("--collection", "adverts") == [copies[0].pk]
    assert identify("--collection", "Shared") == []
    both = ("--collection", "Adverts", "--collection", str(copies[2].collection_id))
    assert identify("--all", *both) == [copies[0].pk, copies[2].pk]
    with pytest.raises(CommandError, match="No collection is called “Nowhere”"):
        identify("--collection", "Nowhere")


@pytest.mark.parametrize("every", [False, True])
def test_the_api_takes_ids_in_the_form_or_the_address(ann, copies, shared, every):
    first, second = (track.collection_id for track in copies[:2])

    def search(address=SEARCH, **fields):
        clip = wav(audio.cut(audio.music(1, 12), 3, 5))
        return found(api_as(ann).post(address, {"audio": clip, "all": every, **fields}).json())

    assert search(collection=second) == [copies[1].pk]
    assert search(collection=[first, second]) == search() == [copies[0].pk, copies[1].pk]
    assert search(f"{SEARCH}?collection={first}&collection={shared.pk}") == [copies[0].pk]


@pytest.mark.parametrize("address", [SEARCH, SEARCHES, "/listen/"])
def test_a_hidden_collection_answers_as_one_that_does_not_exist(ann, client, copies, address):
    def ask(collection):
        chosen = [copies[0].collection_id, collection]
        asker = client if address == "/listen/" else api_as(ann)
        response = asker.post(address, {"audio": clip_of(1), "collection": chosen})
        return response.status_code, response.json()

    assert ask(copies[2].collection_id) == ask(987654)
    assert [ask(bad)[0] for bad in (987654, "-", "Adverts", 10**30)] == [400] * 4
    assert not Search.objects.exists()


def test_a_job_keeps_its_choice_even_if_the_collection_goes(ann, copies, run_tasks):
    api, gone = api_as(ann), Collection.objects.create(name="Gone")
    Membership.objects.create(user=ann, collection=gone, role=Role.VIEWER)
    jobs = [
        api.post(SEARCHES, {"audio": wav(audio.music(1, 12)), "collection": pk})["Location"]
        for pk in (copies[1].collection_id, gone.pk)
    ]
    gone.delete()
    run_tasks()
    kept, emptied = (api.get(job).json() for job in jobs)
    assert kept["collections"] == [copies[1].collection_id]
    assert (found(kept["answer"]), found(emptied["answer"])) == ([copies[1].pk], [])


def test_the_page_offers_names_and_keeps_the_choice(client, copies, run_tasks):
    chosen = copies[1].collection_id
    assertNotContains(client.get("/"), "Private")
    recording = wav(np.tile(audio.music(1, 12), 2))
    page = client.post("/", {"audio": recording, "collection": chosen}, follow=True)
    assert found(page.context["answer"]) == [copies[1].pk]
    assertContains(page, "Searched only in &lt;b&gt;Jingles&lt;/b&gt;.")
    assertContains(page, f'href="/?collection={chosen}"')

    client.post(reverse("answer-scan", args=[page.context["search"].pk]))
    run_tasks()
    assert set(found(Search.objects.get(every_occurrence=True).answer)) == {copies[1].pk}
