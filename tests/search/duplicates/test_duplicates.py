import io
import json

import numpy as np
import pytest
import soxr
from django.core.files import File
from django.core.management import call_command
from django.urls import reverse
from scipy.signal import fftconvolve

from library import tracks
from library.models import Collection, Track
from search import duplicates
from search.duplicates.groups import find_groups
from search.engine import overlap as overlap_engine
from search.indexing import drop_outdated_recordings, index_track
from search.models import Overlap, Recording
from tests.api import api_as
from tests.audio import RATE, cut, music, write


@pytest.fixture
def add(shared, tmp_path):
    def add(name, *parts, collection=shared):
        with write(tmp_path / name, np.concatenate(parts)).open("rb") as file:
            track, _ = tracks.add_upload(File(file), collection, None)
        index_track(track.pk)
        list(duplicates.compare_steps())
        return track

    return add


def spans(track):
    return list(track.overlaps.values_list("start_s", "end_s", "other_start_s", "other_end_s"))


def test_another_encoding_is_a_whole_duplicate_on_both_sides(add):
    first, stranger, copy = add("a.flac", music(1)), add("b.wav", music(2)), add("a.mp3", music(1))
    assert [(o.other, o.is_whole) for o in first.overlaps.all()] == [(copy, True)]
    assert [overlap.other for overlap in copy.overlaps.all()] == [first]
    assert not spans(stranger)
    assert not Recording.objects.filter(compared=False)


def bell(*notes_hz):
    seconds = np.arange(RATE // 2) / RATE
    partials = ((1, 0.3, 2.5), (2.76, 0.1, 5))
    return [
        sum(a * np.sin(2 * np.pi * n * hz * seconds) * np.exp(-k * seconds) for n, a, k in partials)
        for hz in notes_hz
    ]


def word(pitch_hz, glide):
    """Two syllables whose pitch falls. No two takes have quite the same pitch."""
    seconds = np.arange(RATE // 2) / RATE
    phase = 2 * np.pi * pitch_hz * (seconds - glide * seconds**2)
    voice = sum(np.sin(n * phase) / (1 + abs(n * pitch_hz - 600) / 200) for n in range(1, 25))
    return [0.1 * voice * np.sin(4 * np.pi * seconds) ** 2]


@pytest.mark.parametrize(
    ("sound", "unlike"),
    [
        pytest.param([cut(music(1), 9, 0.5)], [cut(music(1), 12, 0.5)], id="half a second"),
        pytest.param([cut(music(1), 9, 1)], [cut(music(2), 9, 1)], id="a second"),
        pytest.param(bell(659, 523), bell(659, 440), id="a doorbell"),
        pytest.param(word(120, 0.2), word(123, 0.25), id="a word"),
    ],
)
def test_a_short_sound_is_paired_with_its_copy_and_with_no_other(add, sound, unlike):
    first, stranger, copy = add("a.wav", *sound), add("b.wav", *unlike), add("a.mp3", *sound)
    assert [(o.other, o.is_whole) for o in first.overlaps.all()] == [(copy, True)]
    assert not spans(stranger)


def test_a_shared_part_is_placed_in_both(add):
    song = add("song.flac", music(1))
    medley = add("medley.ogg", cut(music(2), 0, 7.01), cut(music(1), 12, 10), cut(music(3), 0, 9))
    assert spans(medley) == [pytest.approx((7, 17, 12, 22), abs=0.7)]
    assert spans(song) == [pytest.approx((12, 22, 7, 17), abs=0.7)]
    assert not song.overlaps.get().is_whole


def test_a_chorus_does_not_multiply_the_overlap(add):
    song = [music(1, 10), music(2, 10), music(1, 10)]
    first, _ = add("a.flac", *song), add("a.ogg", *song)
    assert spans(first) == [pytest.approx((0, 30, 0, 30), abs=0.7)]


def test_silent_tracks_are_not_duplicates(add):
    add("a.wav", np.zeros(300_000))
    add("b.wav", np.zeros(400_000))
    assert not Overlap.objects.all()
    assert Recording.objects.filter(compared=True).count() == 2


def test_comparing_again_doubles_nothing_and_deleting_leaves_nothing(add):
    first, _ = add("a.flac", music(1)), add("a.ogg", music(1))
    tracks.reindex([first])
    index_track(first.pk)
    list(duplicates.compare_steps())
    assert Overlap.objects.count() == 2
    tracks.delete([first])
    assert not Overlap.objects.all()


def test_a_file_that_changed_and_then_failed_is_no_longer_a_duplicate(add):
    first, _ = add("a.flac", music(1)), add("a.ogg", music(1))
    Track.objects.filter(pk=first.pk).update(status="failed")
    drop_outdated_recordings()
    assert Overlap.objects.count() == 2

    Track.objects.filter(pk=first.pk).update(indexed_at=None)
    drop_outdated_recordings()
    assert not Overlap.objects.all()


def test_a_duplicate_in_a_private_collection_is_not_shown(add, make_user, administrator):
    track = add("a.flac", music(1))
    add("a.ogg", music(1), collection=Collection.objects.create(name="Private"))
    assert not duplicates.visible_overlaps(make_user("viewer"), track)
    assert duplicates.visible_overlaps(administrator, track).count() == 1


def faster(sound, speed):
    return soxr.resample(sound, RATE * speed, RATE)


@pytest.mark.parametrize("speed", [0.75, 0.89, 1.003, 1.25, 25 / 23.976])
def test_a_copy_at_another_speed_is_whole(add, speed):
    song = np.concatenate([music(1, 10), music(2, 10), music(1, 10)])
    first, _ = add("a.wav", song), add("b.wav", faster(song, speed))
    overlap = first.overlaps.get()
    assert (overlap.tempo, overlap.pitch) == pytest.approx((speed, speed), abs=0.001)
    assert spans(first) == [pytest.approx((0, 30, 0, 30 / speed), abs=0.7)]
    assert overlap.is_whole


def test_groups_are_listed_and_a_copy_is_deleted_only_when_confirmed(
    add, client, make_user, administrator
):
    song = music(1, 10)
    small, best, fast = add("a.mp3", song), add("a.flac", song), add("b.ogg", faster(song, 1.05))
    private = Collection.objects.create(name="Private")
    show = add("show.wav", music(2, 10), song, collection=private)
    printed = io.StringIO()
    call_command("duplicates", "--json", stdout=printed)
    whole, part = map(json.loads, printed.getvalue().splitlines())
    by_id = {track["id"]: track for track in whole["tracks"]}
    assert whole["whole"] and next(iter(by_id)) == best.pk and len(by_id) == 3
    assert [by_id[track.pk]["format"] for track in (small, best, fast)] == ["MP3", "FLAC", "Vorbis"]
    assert by_id[best.pk]["bit_rate"] > by_id[small.pk]["bit_rate"] > 8000
    assert by_id[fast.pk]["tempo"] == pytest.approx(1.05, abs=0.002)
    assert not part["whole"] and part["tracks"][0]["id"] == show.pk
    [shared] = next(track["shared"] for track in part["tracks"] if track["id"] == best.pk)
    assert list(shared.values()) == pytest.approx([0, 10, 10, 20], abs=0.7)
    call_command("duplicates", "--collection", "shared", stdout=printed)
    assert "plays 5% fast\n" in printed.getvalue() and "1 group of duplicates" in printed.getvalue()

    client.force_login(make_user("viewer"))
    page = client.get("/duplicates/").text
    assert "plays 5% fast" in page and "0 sharing a part" in page and "checkbox" not in page
    client.force_login(administrator)
    assert "Parts of show" in client.get("/duplicates/?show=parts").text
    form = {"action": "delete", "tracks": small.pk, "next": "/duplicates/"}
    assert (
        "a.mp3" in client.post(reverse("bulk"), form, follow=True).text
        and Track.objects.count() == 4
    )
    assert client.post(reverse("bulk"), form | {"confirmed": "on"}).url == "/duplicates/"
    assert "a.mp3" not in client.get("/duplicates/").text
    elsewhere = form | {"confirmed": "on", "next": "//elsewhere.test"}
    assert client.post(reverse("bulk"), elsewhere).url == reverse("library")


def test_silence_at_the_ends_and_another_level_make_no_difference(add):
    song = music(1, 10)
    first, _ = add("a.flac", song), add("b.mp3", np.zeros(8 * RATE), song / 4, np.zeros(4 * RATE))
    overlap = first.overlaps.get()
    assert (overlap.relation, overlap.differences, overlap.is_whole) == ("same", None, True)


def with_voice(song):
    """From 4 s on, a word every other second."""
    words = [
        np.pad(word(110 + 7 * number, 0.2)[0], (0, 3 * RATE // 2 + 1))[: 2 * RATE]
        for number in range(len(song) // RATE // 2)
    ]
    voice = np.concatenate([np.zeros(4 * RATE), *words])[: len(song)]
    return song + voice * song.std() / voice.std() / 2


def in_a_room(song):
    response = np.random.default_rng(1).normal(size=RATE // 5) * np.linspace(1, 0, RATE // 5) ** 4
    response[0] = 20
    heard = fftconvolve(song, response)[: len(song)]
    return heard * song.std() / heard.std()


@pytest.mark.parametrize(
    ("change", "relation", "first_place"),
    [
        (with_voice, "adds_sound", (4, 4.5)),
        (in_a_room, "other_recording", (0, 20)),
        (lambda song: song * (abs(np.arange(len(song)) / RATE - 9.25) > 0.25), "changed", (9, 9.5)),
        (lambda song: np.delete(song, slice(9 * RATE, round(9.7 * RATE))), "changed", (9, 9.7)),
    ],
    ids=["a voice", "a microphone", "a muted word", "a cut"],
)
def test_a_version_is_not_the_same_audio(add, client, administrator, change, relation, first_place):
    song = music(1, 20) / 2
    first, version = add("a.flac", song), add("b.flac", change(song))
    found = api_as(administrator).get(f"/api/v1/tracks/{first.pk}/duplicates/").json()[0]
    assert (found["relation"], found["whole"]) == (relation, False)
    assert tuple(found["differences"][0].values()) == pytest.approx(first_place, abs=0.35)
    assert version.overlaps.first().relation == relation.replace("adds", "lacks")

    printed = io.StringIO()
    call_command("duplicates", "--whole", stdout=printed)
    call_command("duplicates", stdout=printed)
    assert printed.getvalue().startswith("0 groups") and "The same audio" not in printed.getvalue()
    client.force_login(administrator)
    for text in (printed.getvalue(), client.get("/duplicates/").text):
        assert "ersions of" in text and "differs at" in text


def test_a_copy_is_compared_with_one_of_its_group_and_linked_to_all(add, monkeypatch):
    song = music(1, 10) / 2
    show, voiced = add("show.wav", music(2, 10), song), add("voiced.wav", with_voice(song))
    copies = [add(f"{number}.wav", np.zeros(999 * number), song) for number in range(4)]
    compared, shared_with = [], overlap_engine.shared_with
    monkeypatch.setattr(
        overlap_engine, "shared_with", lambda *each: compared.append(each[2]) or shared_with(*each)
    )
    last = add("last.flac", np.zeros(2 * RATE), song)

    assert len(compared) <= 2  # one of the copies, and the show
    relations = dict(last.overlaps.values_list("other", "relation"))
    assert relations == {show.pk: "part", voiced.pk: "adds_sound"} | {c.pk: "same" for c in copies}
    assert last.overlaps.get(other=voiced).differences[0][0] == pytest.approx(6, abs=0.3)
    tracks.delete(copies[:-1])
    assert find_groups(Track.objects.all())[0].members.keys() == {last.pk, copies[-1].pk}


def test_a_track_without_its_file_does_not_join_two_versions(add):
    song = music(1, 10) / 2
    lost = add("lost.wav", song)
    Track.objects.filter(pk=lost.pk).update(missing=True)
    plain, _ = add("plain.flac", song), add("voiced.ogg", with_voice(song))
    copies = find_groups(Track.objects.all())[0]
    assert copies.is_whole and list(copies.members) == [plain.pk, lost.pk]
    assert copies.members[lost.pk].relation == "alike"
