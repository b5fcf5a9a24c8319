from datetime import UTC, datetime, timedelta

import pytest
from django.urls import reverse
from pytest_django.asserts import assertContains, assertNotContains

from library.storage import space
from search import searches
from search.models import Search
from search.searches import history
from search.searches.pages.history import PAGE_SIZE
from tests.api import bare_track, clip_of, stored_files


@pytest.fixture
def ann(client, make_user):
    user = make_user("ann")
    client.force_login(user)
    return user


def press(client, route, search, query=""):
    return client.post(reverse(route, args=[search.pk]) + query, follow=True)


def listed(client, **query):
    return [each.query for each, *_ in client.get(reverse("history"), query).context["entries"]]


def test_forgetting_can_be_undone_for_a_while(client, ann, run_tasks, media_root, monkeypatch):
    search = searches.run_search(ann, clip_of(1), keep_clip=True)
    page = press(client, "answer-delete", search)
    assertContains(page, "Undo")
    assertNotContains(page, "clip.wav")
    assert listed(client) == [] and client.get("/api/v1/searches/").json()["count"] == 0
    searches.sweep()

    assertContains(press(client, "answer-restore", search), "clip.wav")
    assert client.get(reverse("answer-clip", args=[search.pk])).status_code == 200

    press(client, "answer-delete", search)
    monkeypatch.setattr(history, "UNDO_FOR", timedelta(0))
    searches.sweep()
    run_tasks()
    assert not Search.with_forgotten.exists() and not stored_files(media_root)
    assertContains(press(client, "answer-restore", search), "too late")


def test_no_one_else_can_undo_it(client, ann, make_user):
    search = make_user("bob").searches.create(query="bobs.wav")
    history.forget(search)
    assertContains(press(client, "answer-restore", search), "too late")
    assert listed(client, forgotten=search.pk) == [] and not Search.objects.exists()


def test_a_forgotten_timeline_stops_and_starts_again_with_undo(client, ann, run_tasks):
    job = searches.start_job(ann, clip_of(1))
    press(client, "answer-delete", job)
    run_tasks()
    assert Search.with_forgotten.get().status == "queued"
    press(client, "answer-restore", job)
    run_tasks()
    assert Search.objects.get().status == "done"


def test_on_a_full_disk_forgetting_deletes_at_once(client, ann, monkeypatch):
    monkeypatch.setattr(space, "is_full", lambda: True)
    assertContains(press(client, "answer-delete", ann.searches.create()), "deleted for good")
    assert not Search.with_forgotten.exists()


def test_forgetting_keeps_the_page_and_the_filter(client, ann):
    oldest, *_ = [ann.searches.create(query=f"tape {n}") for n in range(PAGE_SIZE + 2)]
    query = "?q=tape&page=2"
    assertContains(client.get(reverse("history") + query), "delete/?q=tape&amp;page=2")
    page = press(client, "answer-delete", oldest, query)
    assert (page.context["page"].number, page.context["form"].data["q"]) == (2, "tape")


def test_the_filter_takes_names_of_files_and_tracks_and_kinds(client, ann, shared):
    track = bare_track(shared, "Éclair")
    match = {"track": {"id": track.pk}, "query_start": 0, "offset": 0}
    ann.searches.create(query="car.m4a", answer={"matches": [match]})
    ann.searches.create(query="Pub.wav", answer={"matches": []})
    ann.searches.create(query="mix.mp3", every_occurrence=True, status="queued")

    assert listed(client, q="eclair") == listed(client, q="CAR eclair") == ["car.m4a"]
    assert listed(client, q="pub") == listed(client, show="no-match") == ["Pub.wav"]
    assert listed(client, show="matches") == ["car.m4a"]
    assert listed(client, show="timelines") == ["mix.mp3"]
    assertContains(client.get(reverse("history"), {"q": "nothing"}), "No search fits that")


def test_times_are_exact_and_local(client, ann):
    ann.searches.create()
    Search.objects.update(created_at=datetime(2026, 3, 1, 20, 0, 7, tzinfo=UTC))
    client.cookies["audiofp-time-zone"] = "Asia/Kolkata"
    assertContains(client.get(reverse("history")), "2 Mar 2026, 01:30:07")
