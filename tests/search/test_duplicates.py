import numpy as np
import pytest
from django.core.files import File

from library import tracks
from library.models import Collection, Track
from search import duplicates
from search.indexing import drop_outdated_recordings, index_track
from search.models import Overlap, Recording
from tests.audio import RATE, cut, music, write


@pytest.fixture
def add(shared, tmp_path):
    def add(name, *parts, collection=shared):
        with write(tmp_path / name, np.concatenate(parts)).open("rb") as file:
            track, _ = tracks.add_upload(File(file), collection, None)
        index_track(track.pk)
        duplicates.compare_pending()
        return track

    return add


def spans(track):
    return list(track.overlaps.values_list("start_s", "end_s", "other_start_s", "other_end_s"))


def test_another_encoding_is_a_whole_duplicate_on_both_sides(add):
    first, stranger, copy = add("a.flac", music(1)), add("b.wav", music(2)), add("a.mp3", music(1))
    assert [(o.other, duplicates.is_whole(o)) for o in first.overlaps.all()] == [(copy, True)]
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
    assert [(o.other, duplicates.is_whole(o)) for o in first.overlaps.all()] == [(copy, True)]
    assert not spans(stranger)


def test_a_shared_part_is_placed_in_both(add):
    song = add("song.flac", music(1))
    medley = add("medley.ogg", cut(music(2), 0, 7.01), cut(music(1), 12, 10), cut(music(3), 0, 9))
    assert spans(medley) == [pytest.approx((7, 17, 12, 22), abs=0.7)]
    assert spans(song) == [pytest.approx((12, 22, 7, 17), abs=0.7)]
    assert not duplicates.is_whole(song.overlaps.get())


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
    duplicates.compare_pending()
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
