from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone
from pytest_django.asserts import assertContains, assertNotContains

from library import tracks
from library.models import Collection
from library.pages.listing import PAGE_SIZE, SORTS
from library.templatetags.pages import length_in_words


def titles(client, **query):
    return [track.title for track in client.get(reverse("library"), query).context["tracks"]]


def test_text_search_ignores_case_and_accents(client, add_row):
    add_row("Jóga", artist="BJÖRK")
    add_row("Yoga")
    assert titles(client, q="bjork JOGA") == ["Jóga"]


def test_filters(client, add_row):
    live = add_row("Live", has_video=True)
    add_row("Broken", status="failed")
    add_row("Lost", missing=True)
    tracks.add_labels([live], ["tour"])

    assert titles(client, label=live.labels.get().pk) == ["Live"]
    assert titles(client, show="video") == ["Live"]
    assert titles(client, show="failed") == ["Broken"]
    assert titles(client, show="missing") == ["Lost"]


def test_sorting_ignores_case_and_puts_blanks_last(client, add_row):
    add_row("one", artist="")
    add_row("Two", artist="beta")
    add_row("three", artist="Alpha")
    assert titles(client, sort="title") == ["one", "three", "Two"]
    assert titles(client, sort="artist") == ["three", "Two", "one"]
    assert titles(client, sort="-artist") == ["Two", "three", "one"]
    assert all(len(titles(client, sort=sort)) == 3 for sort, _ in SORTS)


@pytest.mark.parametrize("name", ["q", "collection", "label", "show", "sort", "page"])
@pytest.mark.parametrize("value", ["\0", "9" * 30])
def test_nonsense_in_the_address_still_gives_a_page(client, ann, name, value):
    assert client.get(reverse("library"), {name: value}).status_code == 200


def test_totals_and_choices_leave_out_other_collections(client, add_row):
    add_row("Mine")
    hidden = add_row("Theirs", collection=Collection.objects.create(name="Secret"))
    tracks.add_labels([hidden], ["unreleased"])

    response = client.get(reverse("library"))

    assertContains(response, "1 track · 1:30")
    for word in ("Theirs", "Secret", "unreleased"):
        assertNotContains(response, word)


def test_the_number_of_queries_does_not_grow_with_the_library(client, add_row):
    def count_queries():
        with CaptureQueriesContext(connection) as queries:
            client.get(reverse("library"))
        return len(queries)

    add_row("First")
    for_one = count_queries()
    tracks.add_labels([add_row(f"Track {n}") for n in range(PAGE_SIZE)], ["live", "1977"])

    assert count_queries() == for_one <= 13
    assert titles(client, page=2) == ["First"]


def test_the_list_says_when_indexing_is_stalled(client, add_row):
    assertNotContains(client.get(reverse("library")), "stalled")
    add_row("Waiting", status="queued", due_at=timezone.now() - timedelta(hours=1))
    assertContains(client.get(reverse("library")), "Indexing is stalled")


def test_an_unknown_order_does_not_make_the_library_look_empty(client, add_row):
    add_row("One")
    assertContains(client.get(reverse("library"), {"sort": "colour"}), "Show all tracks")


@pytest.mark.parametrize(
    ("seconds", "words"), [(59.4, "59 s"), (59.6, "1:00"), (90, "1:30"), (3599.7, "1 h 0 min")]
)
def test_lengths(seconds, words):
    assert length_in_words(seconds) == words
