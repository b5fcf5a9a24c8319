"""What counts as one occurrence of a track, and what as two."""

import numpy as np
import pytest

from tests.audio import with_noise
from tests.search.engine.sounds import (
    LIBRARY,
    cut,
    faster,
    in_a_hall,
    index_of,
    join,
    music,
    occurrences_in,
    silence,
    warped,
)

PROGRAMME = LIBRARY[1]


def edited(seconds, *edits):
    """Each edit is a time in the track, and how much is put in there or, if negative, cut out."""
    parts, from_s = [], 0
    for at_s, change_s in edits:
        parts += [cut(PROGRAMME, from_s, at_s - from_s), silence(max(change_s, 0))]
        from_s = at_s - min(change_s, 0)
    return join(*parts, cut(PROGRAMME, from_s, seconds - from_s))


@pytest.mark.parametrize("change_s", [0.1, -0.1, 0.25, -0.5, 2])
@pytest.mark.parametrize("at_s", [3, 12, 14.1])
def test_an_edit_makes_two_occurrences_at_the_true_tempo(index, at_s, change_s):
    first, second = occurrences_in(index, edited(20, (at_s, change_s)))
    assert (first.offset_s, second.offset_s) == pytest.approx((0, -change_s), abs=0.03)
    assert (first.tempo, second.tempo) == pytest.approx((1, 1), abs=0.002)
    assert first.end_s == pytest.approx(at_s, abs=0.8)


def test_several_edits_are_each_found(index):
    found = occurrences_in(index, edited(50, (9, 0.15), (15, -0.15), (27, -0.3), (41, 0.1)))
    assert [m.offset_s for m in found] == pytest.approx([0, -0.15, 0, 0.3, 0.2], abs=0.03)


def test_an_edit_is_found_at_another_speed(index):
    found = occurrences_in(index, faster(edited(30, (14, 0.2)), 1.04))
    assert [m.tempo for m in found] == pytest.approx([1.04, 1.04], abs=0.004)


@pytest.mark.parametrize(
    "played",
    [
        faster(PROGRAMME, 1.004),
        warped(cut(PROGRAMME, 0, 30), tempo=0.95, pitch=1),
        join(cut(PROGRAMME, 0, 21), faster(cut(PROGRAMME, 21, 19), 1.02)),
    ],
    ids=["slightly fast", "stretched", "faster from halfway"],
)
def test_a_change_of_tempo_is_one_occurrence(index, played):
    (match,) = occurrences_in(index, played)
    assert match.duration_s == pytest.approx(len(played) / len(silence(1)), abs=1)


@pytest.mark.parametrize("track", [2, 4])
def test_echoes_and_noise_are_no_edit(index, track):
    heard = with_noise(in_a_hall(in_a_hall(LIBRARY[track])), snr_db=-6)
    assert [match.recording for match in occurrences_in(index, heard)] == [track]


@pytest.mark.parametrize("loop_s", [1, 2.37, 7.81])
@pytest.mark.parametrize(("start_s", "seconds"), [(0, 39), (5, 25)])
def test_an_exact_loop_is_listed_once(loop_s, start_s, seconds):
    track = cut(np.tile(music(80, loop_s), 40), 0, 39)
    (match,) = occurrences_in(index_of(track), silence(5), cut(track, start_s, seconds), silence(5))
    assert (match.start_s, match.end_s) == pytest.approx((5, 5 + seconds), abs=1)
    assert -0.1 < match.track_s(match.start_s) < match.track_s(match.end_s) < 40
