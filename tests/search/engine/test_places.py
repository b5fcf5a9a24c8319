"""Every place, whole copies, and complete timelines."""

import numpy as np
import pytest

from search.engine.occurrences import everywhere, find_everywhere, find_occurrences, find_whole
from search.engine.occurrences.copies import with_copies
from search.engine.passes import AUTO
from tests.audio import with_noise
from tests.search.engine.sounds import (
    cut,
    faster,
    index_of,
    join,
    music,
    occurrences_in,
    silence,
    speech,
)

INTRO, ADVERT, STING, SONG = music(80, 8), music(81, 7), music(82, 2), music(83, 14)


def spans(matches):
    return sorted((m.recording, round(m.start_s), round(m.end_s)) for m in matches)


def places(matches):
    return [(match.recording, round(match.offset_s, 1)) for match in matches]


@pytest.mark.parametrize("seconds", [2, 1.3])
def test_a_sting_five_times_over_is_five(seconds):
    sting = cut(STING, 0, seconds)
    found = occurrences_in(index_of(sting), silence(1), *[sting] * 5, silence(1))
    assert [match.start_s for match in found] == pytest.approx(1 + seconds * np.arange(5), abs=0.1)


def test_a_speed_is_reported_only_where_there_is_one():
    index, excerpt = index_of(SONG), cut(SONG, 3.3, 8)
    for lead_s in (3.4, 3.7, 5.2, 6.7):
        (match,) = occurrences_in(index, speech(1, lead_s), excerpt, ADVERT)
        assert (match.tempo, match.pitch) == (1, 1)
    (match,) = occurrences_in(index, speech(1, 3.4), faster(excerpt, 1.01), ADVERT)
    assert match.tempo == pytest.approx(1.01, abs=0.003)


def test_a_timeline_lists_all_that_an_episode_shares_with_each_other_one():
    episode = join(INTRO, STING, music(84, 7), ADVERT, music(85, 3))
    index = index_of(
        join(INTRO, music(86, 25)),
        join(INTRO, STING, music(87, 25)),
        join(INTRO, music(88, 9), ADVERT, music(89, 15)),  # both at the same times
    )
    found = occurrences_in(index, episode)
    assert spans(found) == [(0, 0, 8), (1, 0, 10), (2, 0, 8), (2, 17, 24)]
    assert len(with_copies(found, index)) == 4


def test_what_may_be_another_version_is_named_as_related():
    backing = music(50, 20)
    index = index_of(backing + 0.7 * music(51, 20))
    outcome = find_occurrences([backing + music(52, 20)], index, AUTO)
    assert not outcome.matches and {match.recording for match in outcome.related} == {0}


def test_every_place_is_listed_however_many_and_at_any_speed():
    often = join(*(join(STING, music(100 + n, 1.1)) for n in range(40)))
    index = index_of(often, join(SONG, faster(STING, 1.04), ADVERT), SONG)
    outcome = find_everywhere([STING], index, AUTO)
    assert places(outcome.matches) == [*((0, round(3.1 * n, 1)) for n in range(40)), (1, 14)]
    assert not outcome.cut_short


def test_a_loop_is_not_found_again_a_bar_later():
    loop = join(*[STING] * 4)
    found = find_everywhere([loop], index_of(join(INTRO, loop, ADVERT)), AUTO).matches
    assert places(found) == [(0, 8)]


def test_more_places_than_the_limit_are_said_to_be_cut_short(monkeypatch):
    monkeypatch.setattr(everywhere, "MOST_PLACES", 30)
    index = index_of(join(*[STING, silence(0.2)] * 40))
    assert find_everywhere([STING], index, [everywhere.by.WARPED]).cut_short


WHOLE = {
    "with silent ends": (True, join(silence(2), SONG, silence(9))),
    "with hiss around it": (True, with_noise(join(silence(4), SONG, silence(4)), snr_db=30)),
    "with noise and played faster": (True, with_noise(faster(SONG, 1.03), snr_db=15)),
    "then talk": (False, join(SONG, speech(1, 3))),
    "its start": (False, cut(SONG, 0, 11)),
    "twice": (False, join(SONG, SONG)),
    "another middle": (False, join(cut(SONG, 0, 5), cut(ADVERT, 0, 4), cut(SONG, 9, 5))),
    "cut in the middle": (False, join(cut(SONG, 0, 6), cut(SONG, 9, 5))),
}


@pytest.mark.parametrize("kind", WHOLE)
def test_only_a_copy_from_end_to_end_is_whole(kind):
    is_copy, file = WHOLE[kind]
    matches, reason, _ = find_whole([file], index_of(join(silence(3), SONG)), AUTO)
    assert (len(matches), reason) == ((1, None) if is_copy else (0, "not_whole"))


def test_a_track_under_a_voice_is_related_and_no_copy():
    outcome = find_whole([SONG / 7 + speech(1, 14)], index_of(SONG), AUTO)
    assert (outcome.matches, outcome.reason, places(outcome.related)) == ([], "not_whole", [(0, 0)])


def test_a_file_that_is_too_long_for_a_copy_is_not_read_to_its_end():
    blocks = iter([SONG] * 30)
    assert not find_whole(blocks, index_of(SONG), AUTO).matches
    assert len(list(blocks)) > 15
