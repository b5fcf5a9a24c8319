"""Albums, artists and folders, on the pages and in the API."""

import csv
import io

import pytest
from django.urls import reverse

from library import albums
from library.models import Album, Collection
from search.management.answers import printed
from tests.api import api_as, clip_of, refusal


@pytest.fixture
def show(add_row):
    """One show of ann's, and beside it a private one that she may not see."""
    shared = {"album": "Barton Hall", "date": "1977-05-08"}
    for title, disc, number in [("Mango", 2, 1), ("Apple", 1, 10), ("Zebra", 1, 2)]:
        path = f"/srv/music/Shows/Barton Hall/CD{disc}/{number}.flac"
        artist = "Ann Alder; Bo Birch" if disc == 2 else "Ann Alder"
        add_row(title, artist=artist, disc_number=disc, track_number=number, path=path, **shared)
    add_row("Single", artist="ANN ALDÉR", path="/srv/music/50%25 <b>&%E9/single.flac")
    private = Collection.objects.create(name="Hush")
    for number, artist in enumerate(["Ann Alder", "Hush artist"], 3):
        path = f"/srv/hush/{number}/a.flac"
        add_row("Hush", collection=private, artist=artist, track_number=number, path=path, **shared)
    albums.regroup()
    return Album.objects.get(collection__name="Shared")


def titles(tracks):
    return [track["title"] if isinstance(track, dict) else track.title for track in tracks]


def visit(client, route, *args, **query):
    response = client.get(reverse(route, args=args), query)
    assert response.status_code == 200
    assert [word for word in ("Hush", "/srv", "<b>") if word in response.text] == []
    return response.context


def test_an_album_comes_in_playing_order_everywhere(client, ann, show):
    api, order = api_as(ann), ["Zebra", "Apple", "Mango"]
    assert titles(visit(client, "album", show.pk)["page"]) == order
    assert titles(visit(client, "library", sort="album")["tracks"]) == [*order, "Single"]
    assert titles(api.get("/api/v1/tracks/?ordering=album").json()["results"]) == ["Single", *order]
    assert titles(api.get("/api/v1/tracks/?ordering=-album").json()["results"])[:3] == order
    whole = api.get(f"/api/v1/albums/{show.pk}/").json()
    assert titles(whole.pop("tracks")) == order
    assert api.get("/api/v1/albums/?search=alder 1977").json()["results"] == [whole]
    assert whole == {
        **{"id": show.pk, "title": "Barton Hall", "artist": "Ann Alder", "cover_url": None},
        **{"date": "1977-05-08", "year": 1977, "track_count": 3, "duration": 270},
        "collection": show.collection_id,
    }


@pytest.mark.parametrize("sort", ["", "artist", "date", "-date", "-added"])
def test_the_list_of_albums(client, show, sort):
    assert list(visit(client, "albums", sort=sort, q="barton")["page"]) == [show]
    assert list(visit(client, "albums", sort=sort, q="elsewhere")["page"]) == []
    assert list(visit(client, "albums", collection=show.collection_id + 1)["page"]) == []


@pytest.mark.parametrize("sort", ["album", "-album", "artist", "-year", "title"])
def test_late_pages_go_on_where_early_ones_end(client, show, add_row, monkeypatch, sort):
    for title in "aabcd":
        add_row(title, year=1977 if title > "b" else None)
    whole = visit(client, "library", sort=sort)["tracks"]
    monkeypatch.setattr("library.pages.listing.PAGE_SIZE", 2)
    pages = [visit(client, "library", sort=sort, page=page)["tracks"] for page in range(1, 6)]
    assert [track for page in pages for track in page] == whole


def test_an_artist_has_all_spellings_and_duets(client, show):
    found = [(a.name, a.album_count, a.track_count) for a in visit(client, "artists")["artists"]]
    assert found == [("Ann Alder", 1, 4), ("Bo Birch", 0, 1)]
    assert len(visit(client, "artist", name="Ann Alder")["tracks"]) == 4
    guest = visit(client, "artist", name="bo birch")
    assert (list(guest["guest_on"]), titles(guest["tracks"])) == ([show], ["Mango"])
    assert client.get(reverse("artist"), {"name": "Hush artist"}).status_code == 404


def test_folders_start_where_ones_own_tracks_do(client, show):
    odd, shows = visit(client, "folders")["folders"]
    assert (odd.name, shows.name, shows.track_count) == ("50% <b>&\ufffd", "Shows", 3)
    assert titles(visit(client, "folders", path=odd.path)["tracks"]) == ["Single"]
    disc = visit(client, "folders", path="Shows/Barton Hall/CD1")
    assert titles(disc["tracks"]) == ["Zebra", "Apple"]
    for path in ("../hush", "Sho", "\0"):
        assert client.get(reverse("folders"), {"path": path}).status_code == 404


def test_the_new_fields_are_edited_and_checked(client, ann, show):
    api, track = api_as(ann), show.tracks.get(title="Mango")
    address = f"/api/v1/tracks/{track.pk}/"
    change = {"disc_number": 1, "reference": "AD/7", "date": "1978-01"}
    assert api.patch(address, change, format="json").json().items() >= change.items()
    assert titles(api.get("/api/v1/tracks/?reference=AD/7&year=1978").json()["results"]) == [
        "Mango"
    ]
    for bad in ({"date": "1977-02-30"}, {"date": "0000"}, {"date": "May"}, {"track_number": -1}):
        assert refusal(api.patch(address, bad, format="json"))[0] == 400
    form = {"title": "Mango", "album": "Barton Hall", "composer": "Cy", "date": "8 May"}
    assert "Write a date" in client.post(reverse("track-edit", args=[track.pk]), form).text
    client.post(reverse("track-edit", args=[track.pk]), form | {"date": "1977-05-08"})
    assert api.get(address).json().items() >= {"composer": "Cy", "year": 1977}.items()


def test_an_answer_says_where_on_which_album(client, ann, make_track):
    track = make_track(1, album="Barton Hall", disc_number=2, track_number=3, reference="=AD")
    page = client.post(reverse("search"), {"audio": clip_of(1)}, follow=True).text
    assert track.in_album.get_absolute_url() in page and "Disc 2, track 3" in page
    search = api_as(ann).get(f"/api/v1/searches/{ann.searches.get().pk}/").json()
    assert search["answer"]["matches"][0]["track"]["album_id"] == track.in_album_id
    line = printed(search["answer"], as_json=False, every_occurrence=False)
    assert line.endswith("on Barton Hall, disc 2, track 3")
    text = api_as(ann).get(f"/api/v1/searches/{search['id']}/csv/").getvalue().decode("utf-8-sig")
    header, row = csv.reader(io.StringIO(text))
    assert header[12:14] == ["method", "album"]
    assert row[13:23] == ["Barton Hall", "", "2", "3", "", "", "", "", "", "'=AD"]
