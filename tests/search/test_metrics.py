import uuid
from datetime import timedelta

import pytest
from django.core.files.base import ContentFile
from django.utils import timezone

from library import tracks
from library.accounts import people
from library.errors import Refusal
from library.models import Track
from search import searches
from search.metrics import clusters, tally
from search.models import Cluster
from search.searches import history
from tests.api import clip_of
from tests.site.scraping import figures


@pytest.fixture
def scrape(client, administrator):
    headers = {"Authorization": f"Bearer {people.create_token(administrator, 'Prometheus')}"}
    return lambda: figures(client.get("/metrics", headers=headers).text)


def counted(found):
    return {key[1:]: n for key, n in found.items() if key[0] == "searches_total" and n}


def test_searches_by_kind_outcome_and_time(scrape, administrator, make_track, run_tasks):
    make_track(1)
    searches.run_search(administrator, clip_of(1))
    searches.run_search(administrator, clip_of(1), remember=False)
    searches.run_search(administrator, clip_of(2))
    searches.run_search(administrator, clip_of(2), quick=True)  # The microphone will try again.
    with pytest.raises(Refusal):
        searches.run_search(administrator, ContentFile(b"<html>", "page.mp3"))
    searches.search_recording(administrator, clip_of(1))
    searches.start_job(administrator, clip_of(1))
    assert scrape()["queue_length", "search"] == 1
    run_tasks()
    history.clear(administrator)

    found = scrape()
    assert counted(found) == {
        ("clip", "match"): 2,
        ("clip", "no_match"): 1,
        ("clip", "refused"): 1,
        ("recording", "match"): 1,
        ("job", "match"): 1,
    }
    assert found["search_seconds_count", "clip", "match"] == 2
    assert found["search_seconds_sum", "clip", "match"] > 0


def test_a_search_that_crashes_is_an_error_in_its_bucket(scrape, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(tally, "perf_counter", iter([10, 10.3]).__next__)
        with tally.counting("clip"):
            raise ZeroDivisionError
    found = scrape()
    buckets = [
        found["search_seconds_bucket", "clip", le, "error"] for le in ("0.25", "0.5", "+Inf")
    ]
    assert buckets == [0, 1, 1]
    assert found["search_seconds_sum", "clip", "error"] == pytest.approx(0.3)


def test_the_library_and_its_queue(scrape, make_track, shared):
    ready = make_track(1, seconds=8)
    waiting, _ = tracks.add_upload(ContentFile(b"12345", "new.mp3"), shared, None)
    Track.objects.filter(pk=waiting.pk).update(due_at=timezone.now() - timedelta(hours=1))
    found = scrape()
    assert [found["tracks", status] for status in Track.Status.values] == [1, 0, 1, 0]
    assert found["library_seconds",] == pytest.approx(8, abs=0.1)
    assert found["library_bytes",] == ready.size_bytes + 5
    assert found["queue_length", "indexing"] == 1
    assert found["queue_wait_seconds",] >= 3600


def test_the_workers_of_a_dead_machine_lapse(scrape, settings):
    settings.WORKERS = 4
    dead, alive = uuid.uuid4(), uuid.uuid4()
    clusters.report(dead, busy=4)
    clusters.report(alive, busy=1)
    assert scrape()["workers", "busy"] == 5
    Cluster.objects.filter(pk=dead).update(heartbeat_at=timezone.now() - timedelta(hours=1))
    found = scrape()
    assert (found["clusters",], found["workers", "busy"], found["workers", "idle"]) == (1, 1, 3)
