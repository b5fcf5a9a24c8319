import io

import numpy as np
import pytest
from pytest import approx

from library.errors import Refusal
from search.align import Recording, align, align_all
from tests import audio
from tests.audio import RATE
from tests.search.align.recordings import (
    event,
    in_a_room,
    part,
    played,
    recording,
    stranger,
    worst_error_s,
)


def aligned(*parts, reference=None):
    whole = recording("reference", event() if reference is None else reference)
    return align(whole, [recording("other", *parts)])[0]


def spans(alignment):
    return np.array([[*each.in_file, each.offset] for each in alignment.stretches])


def test_a_camera_gets_its_offset_and_its_drift():
    def event_s(file_s):
        return 7.3456 + file_s * (1 + 120e-6)

    found = aligned(played(in_a_room(event(), 1), event_s, 45))
    [stretch] = found.stretches
    assert stretch.in_file == (0, approx(45, abs=0.001)) and len(stretch.points) == 2
    assert worst_error_s(stretch, event_s) < 0.0002
    assert stretch.drift_ppm == approx(120, abs=3)
    assert found.confidence > 0.99 and not found.gaps and not found.through


@pytest.mark.parametrize("speed", [0.96, 1.02])
def test_a_tape_is_followed_through_its_uneven_speed(speed):
    def event_s(file_s):
        return 3 + speed * file_s + 0.005 * np.sin(file_s / 5)

    tape = played(in_a_room(event(), 1), event_s, 50)
    [stretch] = aligned(tape, reference=in_a_room(event(), 2)).stretches
    assert stretch.in_file == approx((0, 50), abs=0.001)
    assert worst_error_s(stretch, event_s) < 0.001


def test_an_edit_gives_a_stretch_for_each_cut_and_leaves_out_what_is_foreign():
    found = aligned(part(30, 40), part(41, 50), stranger(12), part(5, 13))
    expected = [[0, 10, 30], [10, 19, 31], [31, 39, -26]]
    assert spans(found) == approx(np.array(expected), abs=0.2)
    assert spans(found)[:, 2] == approx([30, 31, -26], abs=0.00005)
    assert np.array(found.gaps) == approx(np.array([[13, 30], [40, 41]]), abs=0.2)


def test_what_was_put_in_place_of_a_passage_is_not_placed():
    found = aligned(part(0, 15), stranger(8), part(23, 40))
    assert spans(found) == approx(np.array([[0, 15, 0], [23, 40, 0]]), abs=0.15)


def test_a_few_dropped_samples_are_a_cut():
    found = aligned(part(5, 25), part(25.02, 45))
    assert spans(found)[:, 2] == approx([5, 5.02], abs=0.0001)


def test_a_camera_that_moves_to_a_strong_reflection_keeps_to_the_direct_sound():
    heard = in_a_room(event(), 2, 30) - event() / 2
    moved = 0.25 * event() + 0.5 * np.roll(event(), RATE // 200) + np.roll(heard, RATE // 200)
    found = aligned(in_a_room(event(), 1)[: 28 * RATE], moved[35 * RATE :])
    assert spans(found)[:, 2] == approx([0, 7], abs=0.0005)


def test_a_long_silence_does_not_break_a_stretch():
    paused = event().copy()
    paused[20 * RATE : 42 * RATE] = 0
    [stretch] = aligned(in_a_room(paused, 1)[2 * RATE :], reference=paused).stretches
    assert stretch.in_file == approx((0, 58), abs=0.001)


def test_a_file_is_placed_through_the_one_that_it_overlaps():
    far = recording("far", in_a_room(event(), 1)[34 * RATE :])
    near = recording("near", in_a_room(event(), 2)[8 * RATE : 46 * RATE])
    first, second = align(recording("reference", part(0, 22)), [far, near])
    assert spans(first) == approx(np.array([[0, 26, 34]]), abs=0.001)
    assert spans(second) == approx(np.array([[0, 38, 8]]), abs=0.001)
    assert (first.through, second.through) == (["near"], [])


def test_a_faint_overlap_is_not_outweighed_by_silence_in_both():
    """The files that `--write` saves are silent until their sound begins."""
    silence = np.zeros(60 * RATE)
    reference = np.concatenate([silence, in_a_room(part(0, 25), 1, snr_db=0)])
    found = aligned(silence, in_a_room(part(0, 25), 2, snr_db=0), reference=reference)
    assert [each.offset for each in found.stretches] == approx([0], abs=0.001)


def test_a_file_may_begin_before_the_reference():
    found = aligned(in_a_room(part(0, 40), 1), reference=part(20, 60))
    assert spans(found) == approx(np.array([[0, 40, -20]]), abs=0.001)


def test_a_chorus_that_comes_back_after_the_reference_ends_is_no_cut():
    song = np.concatenate([part(0, 45), part(2, 12), part(45, 60)])
    found = aligned(in_a_room(song, 1)[15 * RATE :], reference=song[: 35 * RATE])
    assert spans(found) == approx(np.array([[0, 55, 15]]), abs=0.001)


def test_who_speaks_does_not_move_the_clock():
    """Each voice reaches the other's microphone 5 ms later."""
    turns = np.arange(len(event())) // (7 * RATE) % 2
    voices = [event() * (turns == side) for side in (0, 1)]
    host, guest = (
        voices[side] + np.roll(in_a_room(voices[1 - side], side, 20), RATE // 200)
        for side in (0, 1)
    )
    [stretch] = aligned(guest[3 * RATE :], reference=host).stretches
    assert len(stretch.points) == 2 and abs(stretch.drift_ppm) < 3
    assert stretch.offset == approx(3, abs=0.0052)


def test_a_clip_of_a_few_seconds_is_placed():
    assert spans(aligned(part(20, 24))) == approx(np.array([[0, 4, 20]]), abs=0.001)


@pytest.mark.parametrize(
    "sound",
    [lambda: stranger(30), lambda: np.zeros(5 * RATE), lambda: part(0, 0.01)],
    ids=["other music", "silence", "a click"],
)
def test_what_belongs_elsewhere_has_no_stretches(sound):
    found = aligned(sound())
    assert (found.stretches, found.gaps, found.confidence, found.error) == ([], [], 0, None)


def test_a_piece_that_shares_a_faint_stem_is_a_stranger():
    stem = np.concatenate([np.zeros(10 * RATE), part(20, 35), np.zeros(15 * RATE)])
    assert not aligned(stranger(40) + 0.03 * stem).stretches


def test_the_same_hum_in_two_recordings_places_nothing():
    hum = sum(np.sin(2 * np.pi * hz * np.arange(20 * RATE) / RATE) for hz in (50, 150, 250)) / 9
    one, other = (audio.with_noise(hum, 20, seed) for seed in (1, 2))
    assert not aligned(one, reference=other).stretches


def test_an_unreadable_file_is_named_and_the_others_are_placed():
    broken, clip = Recording("notes.txt", io.BytesIO(b"No sound.")), recording("clip", part(5, 15))
    failed, placed = align(recording("reference", part(0, 20)), [broken, clip])
    assert failed.error and not failed.stretches and placed.stretches
    with pytest.raises(Refusal, match=r"notes\.txt"):
        align(broken, [clip])


def test_progress_only_rises():
    shares = []
    align_all([recording(name, part(0, 15)) for name in "abc"], report=shares.append)
    assert shares == approx(sorted(shares)) and 0.5 < shares[-1] <= 1
