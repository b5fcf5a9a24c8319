"""A track that is surely heard, but in another version, is named beside the matches."""

import pytest
from django.core.files import File
from django.core.management import call_command
from django.urls import reverse
from pytest_django.asserts import assertContains, assertNotContains

from library import tracks
from library.models import Collection, Role
from search.indexing import index_track
from search.models import Search
from search.searches import stored_answers
from tests import audio

BACKING = audio.music(1, 12) / 2


@pytest.fixture
def private(db):
    return Collection.objects.create(name="Private")


@pytest.fixture
def song(private, tmp_path):
    with audio.write(tmp_path / "song.wav", BACKING + audio.music(2, 12) / 2).open("rb") as file:
        track, _ = tracks.add_upload(File(file, "Knolls.wav"), private, None)
    index_track(track.pk)
    return track


@pytest.fixture
def remix(tmp_path):
    return audio.write(tmp_path / "remix.wav", audio.cut(BACKING + audio.music(3, 12) / 2, 3, 6))


def ask(client, user, clip):
    client.force_login(user)
    with clip.open("rb") as file:
        return client.post(reverse("search"), {"audio": file}, follow=True)


def test_the_pages_name_it_and_explain_it(client, make_user, private, song, remix):
    response = ask(client, make_user("ann", Role.VIEWER, private), remix)

    search = Search.objects.get()
    (related,) = search.answer["related"]
    assert search.answer["matches"] == []
    assert (related["track"]["id"], related["offset"]) == (song.pk, pytest.approx(3, abs=0.05))
    for words in ("No exact match", "Perhaps another version", "Knolls", "Play from 0:03"):
        assertContains(response, words)
    assertContains(client.get(reverse("answer-why", args=[search.pk, 0])), 'class="confirmed"')
    assertContains(client.get(reverse("history")), "Perhaps another version of Knolls")


def test_it_is_as_private_as_a_match(client, make_user, private, song, remix):
    assertNotContains(ask(client, make_user("eve"), remix), "Knolls")
    assert Search.objects.get().answer["related"] == []

    ann = make_user("ann", Role.VIEWER, private)
    ask(client, ann, remix)
    ann.memberships.filter(collection=private).delete()
    search = ann.searches.get()
    assert stored_answers.visible_answer(search)["related"] == []
    assertNotContains(client.get(reverse("answer", args=[search.pk])), "Knolls")
    assertNotContains(client.get(reverse("history")), "Knolls")
    assert client.get(reverse("answer-why", args=[search.pk, 0])).status_code == 404


def test_the_command_names_it(song, remix, capsys):
    call_command("identify", str(remix))
    assert "related: Knolls at 0:03.0 (perhaps another version)" in capsys.readouterr().out
