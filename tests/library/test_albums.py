from datetime import timedelta
from importlib import import_module

import pytest
from django.apps import apps
from django.utils import timezone

from library import albums, tracks
from library.details import refreshing
from library.models import Album, Collection, Track
from search import tasks
from search.models import Recording
from tests.api import bare_track
from tests.library.shelves import ingest, song

COLUMNS = ("path", "album", "artist", "album_artist", "date", "disc_number", "track_number")
# Each track's title, then its COLUMNS. Beside them, the albums: artist, and titles in order.
SHELVES = {
    "numbers before names": (
        ["z|/a/z|Roads|Ann|||1|2", "y|/a/y|roads|Ann|||1|10", "x|/a/x|Roads|Ann|||2|1"],
        {"Ann: zyx"},
    ),
    "names, where there are no numbers": (["b|/a/t10|Roads|Ann", "a|/a/t9|Roads|Ann"], {"Ann: ab"}),
    "a compilation": (
        ["a|/n/a|Now|Ann||1990||1", "b|/n/b|Now|Bo||1985||2"],
        {"Various Artists: ab"},
    ),
    "an uploaded compilation": (["a||Now|Ann||||1", "b||Now|Bo||||2"], {"Various Artists: ab"}),
    "a compilation filed by artist": (
        [
            "a|/ann/now/a|Now|Ann|Various Artists|1990||1",
            "b|/bo/now/b|Now|Bo|Various Artists|1985||2",
        ],
        {"Various Artists: ab"},
    ),
    "a guest": (["a|/r/a|Roads|Ann; Bo||||1", "b|/r/b|Roads|Ann feat. Cy||||2"], {"Ann: ab"}),
    "an album artist on some": (
        ["a|/r/a|Roads|Ann|Band|||1", "b|/r/b|Roads|Bo||||2"],
        {"Band: ab"},
    ),
    "discs in folders": (
        ["b|/n/CD2/b|Now|Bo|||2|1", "a|/n/Disc 1/a|Now|Ann|||1|1"],
        {"Various Artists: ab"},
    ),
    "discs in the title": (
        ["b|/r2/b|Roads (Disc 2)|Ann||||1", "a|/r1/a|Roads [CD1]|Ann||||1"],
        {"Ann: ab"},
    ),
    "one name, two artists": (
        ["a|/ann/a|Hits|Ann||||1", "b|/bo/b|Hits|Bo||||2"],
        {"Ann: a", "Bo: b"},
    ),
    "one name, two artists, one folder": (
        ["a|/m/a|Hits|Ann||||1", "b|/m/b|Hits|Bo||||1", "c|/m/c|Hits|Bo||||2"],
        {"Ann: a", "Bo: bc"},
    ),
    "one name and artist, two years, uploaded": (
        ["a||Ann|Ann|Ann|1994||1", "b||Ann|Ann|Ann|2001||1", "c||Ann|Ann|Ann|2001||2"],
        {"Ann: a", "Ann: bc"},
    ),
    "two nights": (
        ["a|/1/a|Live|Ann||1977-05-08||1", "b|/2/b|Live|Ann||1977-05-09||2"],
        {"Ann: a", "Ann: b"},
    ),
    "two tapes of one night": (
        ["a|/sbd/a|Live|Ann||1977-05-08||1", "b|/aud/b|Live|Ann||1977-05-08||1"],
        {"Ann: a", "Ann: b"},
    ),
    "a track uploaded later": (["a|/r/a|Roads|Ann||1977||1", "b||Roads|Ann||||2"], {"Ann: ab"}),
    "untagged namesakes": (
        ["a|/x/Demos/a|Demos|||||1", "b|/y/Demos/b|Demos|||||2"],
        {": a", ": b"},
    ),
}


def shelve(collection, *lines):
    for line in lines:
        title, *values = line.split("|")
        fields = {name: value for name, value in zip(COLUMNS, values, strict=False) if value}
        bare_track(collection, title, **fields)
        albums.regroup()
    return {track.title: track for track in Track.objects.all()}


def shelved():
    return {
        f"{album.artist}: {''.join(track.title for track in album.tracks_in_order())}"
        for album in Album.objects.all()
    }


@pytest.mark.parametrize("case", SHELVES)
def test_tracks_form_the_albums_that_their_owner_expects(shared, case):
    lines, expected = SHELVES[case]
    shelve(shared, *lines)
    assert shelved() == expected
    assert not Track.objects.filter(needs_grouping=True).exists()


def test_albums_follow_edits_moves_and_deletions(shared):
    track = shelve(shared, *(f"{t}|/r/{t}|Roads|Ann||||{n}" for n, t in enumerate("abcd", 1)))
    roads = Album.objects.get()
    tracks.update(track["a"], track_number=9)
    assert shelved() == {"Ann: bcda"}
    tracks.update(track["b"], album="Rivers")
    tracks.move([track["c"]], Collection.objects.create(name="Other"))
    assert shelved() == {"Ann: da", "Ann: b", "Ann: c"}
    tracks.update(track["b"], album="")
    tracks.delete([track["c"], track["d"]])
    assert list(Album.objects.values_list("pk", "track_count")) == [(roads.pk, 1)]


def test_date_and_year_go_together(shared):
    track = bare_track(shared, "a")
    for change, expected in [
        ({"date": "1977-05-08"}, ("1977-05-08", 1977)),
        ({"year": 1977}, ("1977-05-08", 1977)),
        ({"year": 1978, "date": "1977-05-08"}, ("1978", 1978)),
        ({"date": ""}, ("", None)),
    ]:
        tracks.update(track, **change)
        assert (track.date, track.year) == expected


@pytest.mark.parametrize(
    ("field", "text", "typed"),
    [
        ("title", "Don’t Look Down", "don't"),
        ("title", "Don't Look Up", "don’t"),
        ("title", "It´s “Late” – Wait…", 'it\'s "late" - wait...'),
        ("album_artist", "Harbour Orchestra", "harbour"),
        ("composer", "Dvořák", "dvorak"),
        ("date", "1977-05-08", "1977-05"),
        ("isrc", "us-abc-77-00012", "USABC7700012 US-ABC-77-00012"),
        ("reference", "AD/0042", "ad/0042"),
    ],
)
def test_text_search_finds(shared, field, text, typed):
    track, _ = bare_track(shared, "a"), bare_track(shared, "b")
    tracks.update(track, **{field: text})
    assert list(Track.objects.matching(typed)) == [track]


@pytest.mark.usefixtures("one_process")
def test_earlier_tracks_gain_the_new_fields_and_keep_their_edits(tmp_path):
    tags = {"title": "Song", "album": "Roads", "date": "1977-05-08", "genre": "Rock", "track": "3"}
    paths = [song(tmp_path / f"{name}.flac", seed, **tags) for seed, name in enumerate("abc")]
    ingest(tmp_path)
    recordings = set(Recording.objects.all())
    as_released = {"title": "Song", "artist": "", "album": "Roads", "year": 1977}
    Track.objects.update(tags=as_released, date="", genre="", track_number=None)
    Track.objects.update(search_text="don’t")
    import_module("library.migrations.0006_read_tags_again").take_up_what_is_there(apps, None)
    assert Track.objects.matching("don't").count() == 3
    Track.objects.filter(filename="b.flac").update(title="Mine", year=1978, genre="Folk")
    paths[2].rename(tmp_path / "away")

    def rows():
        fields = ("title", "year", "date", "genre", "track_number")
        return list(Track.objects.order_by("filename").values_list(*fields))

    tasks.sweep()
    gained = ("Song", 1977, "1977-05-08", "Rock", 3)
    assert rows() == [gained, ("Mine", 1978, "", "Folk", 3), ("Song", 1977, "", "", None)]
    (tmp_path / "away").rename(paths[2])
    waiting = Track.objects.exclude(details_due_at=None)
    assert waiting.update(details_due_at=timezone.now() - timedelta(seconds=1)) == 1
    list(refreshing.refresh_steps())
    assert (rows()[2], set(Recording.objects.all())) == (gained, recordings)
