from datetime import timedelta

import numpy as np
import pytest
from django.utils import timezone

from library import tracks
from library.accounts import people
from search.models import KeptAudio, KeptPeaks, Play, Repeat, Stream
from search.streams import managing, repeats
from search.streams.look_back import progress
from tests import audio
from tests.api import bare_track
from tests.search.exchange import files
from tests.search.streams.aired import keep
from tests.search.streams.rows import add_play

ADVERT, OTHER = audio.music(2, 12), audio.music(3, 10)


@pytest.fixture
def began():
    return timezone.now() - timedelta(hours=1)


@pytest.fixture
def air(began):
    """Pieces, and numbers for so many seconds of what never airs again."""
    seeds = iter(range(100, 200))

    def air(stream, *parts, at_s=0, **options):
        sounds = [audio.music(next(seeds), each) if np.isscalar(each) else each for each in parts]
        keep(stream, began + timedelta(seconds=at_s), np.concatenate(sounds), **options)

    return air


@pytest.fixture
def listed(client, administrator, began):
    """Each piece's length, and then its starts."""
    client.force_login(administrator)

    def listed():
        list(repeats.steps())
        list(progress.steps())
        return [
            [repeat.duration_s, *sorted(since(began, repeat.hearings.all()))]
            for repeat in repeats.visible_to(administrator)
        ]

    return listed


def since(began, rows):
    return [(row.started_at - began).total_seconds() for row in rows]


def near(*pieces):
    return [pytest.approx(piece, abs=1) for piece in pieces]


def test_a_piece_is_listed_heard_named_and_credited(client, stream, air, listed, began, run_tasks):
    second = managing.add("Two", "https://two.invalid/", stream.collection, stream.added_by)
    air(stream, 8, ADVERT, 5, ADVERT * 0.5, 8, nudges_s=[0.1])
    air(second, 15, audio.with_noise(ADVERT, 20), 8)
    assert listed() == near([12, 8, 15, 25])
    [piece] = client.get("/api/v1/repeats/").json()["results"]
    assert piece["count"] == len(piece["airings"]) == 3
    assert client.get(f"/api/v1/repeats/{piece['id']}/audio/")["Content-Type"] == "audio/mpeg"
    assert "aired 3 times" in client.get("/streams/repeats/").text

    client.post(f"/streams/repeats/{piece['id']}/name/", {"title": "Soap", "reference": "S-1"})
    run_tasks()
    plays = Play.objects.order_by("started_at")
    assert [since(began, plays), [play.duration_s for play in plays]] == near([8, 15, 25], [12] * 3)
    assert {(play.details["title"], play.details["reference"]) for play in plays} == {
        ("Soap", "S-1")
    }
    assert listed() == [] and Play.objects.count() == 3


def test_a_piece_is_named_again_after_its_track_is_deleted(
    client, stream, air, listed, began, run_tasks, announced
):
    air(stream, 8, ADVERT, 8, ADVERT, 8)
    listed()
    address = f"/api/v1/repeats/{Repeat.objects.get().pk}/name/"
    client.post(address, {"title": "Soap"})
    run_tasks()
    assert [type for type, _ in announced].count("play.ended") == 2
    tracks.delete(stream.collection.tracks.all())
    air(stream, 8, ADVERT, 8, at_s=100)
    assert listed() == near([12, 8, 28, 108])

    assert client.post(address, {"title": "Shampoo"}).status_code == 202
    run_tasks()
    plays = Play.objects.order_by("started_at")
    assert [since(began, plays)] == near([8, 28, 108])
    assert {play.details["title"] for play in plays} == {"Shampoo"}


def test_the_second_to_name_a_piece_is_told_its_name(client, stream, air, listed):
    air(stream, 8, ADVERT, 8, ADVERT, 8)
    listed()
    pk = Repeat.objects.get().pk
    client.post(f"/streams/repeats/{pk}/name/", {"title": "Soap"})
    page = client.post(f"/streams/repeats/{pk}/name/", {"title": "Other"})
    assert page.status_code == 200 and "named already: “Soap”" in page.text
    answer = client.post(f"/api/v1/repeats/{pk}/name/", {"title": "Other"})
    assert (answer.status_code, answer.json()["error"]["code"]) == (409, "already_named")
    assert [track.title for track in stream.collection.tracks.all()] == ["Soap"]


def test_one_stream_that_cannot_be_read_blocks_no_other(stream, air, listed):
    second = managing.add("Two", "https://two.invalid/", stream.collection, stream.added_by)
    air(stream, 8)
    air(second, 8, ADVERT, 8, ADVERT, 8)
    stream.kept_peaks.update(peaks=b"damaged")
    assert listed() == near([12, 8, 28])


def test_what_a_play_explains_is_not_listed(stream, air, listed, began):
    air(stream, 8, ADVERT, 8, ADVERT, 8)
    track = bare_track(stream.collection, "Known")
    for at_s in (8, 28):
        play = add_play(stream, track, duration_s=12)
        play.started_at = began + timedelta(seconds=at_s)
        play.save()
    assert listed() == []


def test_silence_a_hum_and_a_loop_are_no_pieces(stream, air, listed):
    silence = np.zeros(10 * audio.RATE, np.float32)
    hum = 0.3 * np.sin(np.arange(len(silence), dtype=np.float32) * 0.2)
    air(stream, 6, silence, 6, hum, 6, silence, 6, hum, 6, *[audio.music(4, 2)] * 10, 6)
    assert listed() == []


def test_two_adverts_are_told_apart_once_each_has_aired_alone(stream, air, listed):
    air(stream, 8, ADVERT, OTHER, 8, ADVERT, OTHER, 8)
    assert listed() == near([22, 8, 38])
    air(stream, 8, ADVERT, 8, OTHER, 8, at_s=100)
    assert sorted(listed()) == near([10, 20, 50, 128], [12, 8, 38, 108])


def test_a_piece_that_is_on_while_it_is_read_is_one_piece(stream, air, listed, began):
    air(stream, 8, ADVERT, 32, ADVERT[: 8 * audio.RATE])
    assert listed() == []
    air(stream, ADVERT[8 * audio.RATE :], 8, at_s=60)
    Stream.objects.update(status="live")
    assert listed() == [] and stream.kept_peaks.filter(is_compared=False).exists()
    Stream.objects.update(status="paused")
    assert listed() == near([12, 8, 52])


def test_a_file_that_is_added_later_gets_the_airings(stream, air, listed, make_track, began):
    air(stream, 8, ADVERT, 8, ADVERT, 8)
    assert len(listed()) == 1
    track = make_track(2, 12)
    caught_late = add_play(stream, track, duration_s=4)
    Play.objects.update(started_at=began + timedelta(seconds=36))
    assert listed() == []
    assert [since(began, track.plays.exclude(pk=caught_late.pk))] == near([8])


@pytest.mark.parametrize("way", ["imported", "moved"])
def test_a_track_that_comes_another_way_gets_them_too(way, stream, air, listed, make_track):
    elsewhere = people.create_collection("Elsewhere", stream.added_by)
    make_track(2, 12, collection=elsewhere)
    air(stream, 8, ADVERT, 8, ADVERT, 8)
    assert len(listed()) == 1
    if way == "imported":
        files.imported(files.exported(elsewhere.tracks.all()), stream.collection)
    else:
        tracks.move(elsewhere.tracks.all(), stream.collection)
    assert listed() == [] and stream.collection.tracks.get().plays.count() == 2


def test_collections_do_not_hear_each_other(stream, air, listed, administrator):
    private = people.create_collection("Private", administrator)
    air(stream, 8, ADVERT, 8)
    air(managing.add("Two", "https://two.invalid/", private, administrator), 8, ADVERT, 8)
    assert listed() == []


def test_a_piece_stays_ignored_and_goes_with_its_sound(client, stream, air, listed):
    air(stream, 8, ADVERT, 8, ADVERT, 8)
    listed()
    client.post(f"/streams/repeats/{Repeat.objects.get().pk}/ignore/")
    air(stream, 8, ADVERT, 8, at_s=100)
    assert listed() == near([12, 8, 28, 108])
    assert not client.get("/streams/repeats/").context["entries"]
    assert client.get("/streams/repeats/?ignored").context["entries"]

    KeptAudio.objects.all().delete()
    assert listed() == []
    assert not Repeat.objects.exists() and not KeptPeaks.objects.exclude(unknown_s=0).exists()
