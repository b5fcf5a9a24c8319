"""What the tracks' own sound adds to their peaks."""

import numpy as np
import pytest
from scipy import signal

from search.engine.fingerprint import fingerprint
from search.engine.judge import POSSIBLE, Verdict, judge_peaks
from search.engine.matches import Match
from search.engine.memory import MemoryIndex, from_samples
from search.engine.occurrences import find_occurrences
from search.engine.passes import LANDMARK
from search.engine.query import Query
from search.engine.second_opinion import review
from search.engine.second_opinion.correlation import correlate
from search.engine.second_opinion.excerpts import excerpts_of
from tests.audio import with_noise
from tests.search.engine.sounds import RATE, cut, faster, find, index_of, join, music, speech

SONG, OTHER = music(1, 20), music(2, 20)


def with_audio(*tracks, files=None):
    """`files` are what the tracks' files hold by now."""
    prints = {n: fingerprint([join(track)]) for n, track in enumerate(tracks)}
    return MemoryIndex(prints, {n: from_samples(join(f)) for n, f in enumerate(files or tracks)})


def from_a_seat(performance, seat):
    """With that seat's own echoes, neighbours, and other music from next door."""
    rng, seconds = np.random.default_rng(seat), np.arange(RATE) / RATE
    response = rng.standard_normal(RATE) * 10 ** (-3 * seconds) / 25
    response[0] = 1
    heard = signal.fftconvolve(performance, response)[: len(performance)]
    voices = sum(speech(10 * seat + n, len(heard) / RATE) for n in range(2))
    din = 0.7 * music(30 + seat, 20) / music(30 + seat, 20).std()
    return with_noise(heard / heard.std() + voices / voices.std() + din, snr_db=8, seed=seat)


def make_peaks_say(monkeypatch, not_a_relative):
    def judged(*arguments):
        return judge_peaks(*arguments)._replace(not_a_relative=not_a_relative)

    monkeypatch.setattr("search.engine.judge.judge_peaks", judged)


def named(outcome):
    return [[match.recording for match in each] for each in (outcome.matches, outcome.related)]


@pytest.mark.parametrize(("speed", "late_s"), [(1, 0), (1, 0.05), (1.0001, -0.03), (1.0508, 0)])
def test_the_correlation_finds_the_delay_and_the_drift(speed, late_s):
    query = Query(with_noise(faster(cut(SONG, 5, 8), speed), snr_db=0))
    stated = round(speed, 2)
    match = Match(0, 5 + late_s, stated, stated, 0, query.duration_s, 0, 0, "landmark")
    found = correlate(excerpts_of(query, with_audio(SONG), match, np.inf), stated != 1)
    gained_s = (speed - stated) / stated * query.duration_s / 2
    assert found.is_beyond_chance
    assert found.lag / RATE == pytest.approx(late_s - gained_s, abs=0.001)
    assert found.drift == pytest.approx(1 - speed / stated, abs=6e-5)


def test_a_wrong_place_correlates_by_chance_alone():
    query, index = Query(cut(SONG, 2, 3)), with_audio(SONG)
    for offset_s in range(3, 16):
        match = Match(0, offset_s, 1, 1, 0, 3, 0, 0, "landmark")
        assert correlate(excerpts_of(query, index, match, np.inf), False).early < 2.5


def test_one_seat_is_found_from_another():
    tape, clip = from_a_seat(SONG, 1), cut(from_a_seat(SONG, 2), 6, 6)
    drowned, other = with_noise(clip, snr_db=-12.5), cut(from_a_seat(music(3, 20), 2), 6, 8)
    assert not find(index_of(tape, OTHER), drowned).matches
    for index, heard in ((index_of(tape, OTHER), clip), (with_audio(tape, OTHER), drowned)):
        (match,) = find(index, heard).matches
        assert (match.recording, match.offset_s) == (0, pytest.approx(6, abs=0.1))
        assert not find(index, other).matches


def test_a_long_recording_asks_the_audio_about_a_remix():
    song, asked = join(SONG + OTHER), []
    read = from_samples(song)
    index = MemoryIndex({0: fingerprint([song])}, {0: lambda *at: asked.append(at) or read(*at)})
    remix = join(cut(SONG + music(3, 20), 3, 10))
    assert named(find_occurrences([remix], index, LANDMARK)) == [[], [0]]
    assert asked


def test_the_audio_settles_a_jingle_that_fills_no_window(monkeypatch):
    make_peaks_say(monkeypatch, not_a_relative=2.0)
    jingle = cut(SONG, 7, 3.5)  # too long to be found by its waveform alone
    show = with_noise(join(cut(OTHER, 0, 5), jingle, cut(OTHER, 5, 5)), snr_db=10)
    assert named(find_occurrences([show], index_of(jingle), LANDMARK)) == [[], [0]]
    assert named(find_occurrences([show], with_audio(jingle), LANDMARK)) == [[0], []]


def test_a_faint_clip_is_found_in_a_large_library(monkeypatch):
    monkeypatch.setattr(MemoryIndex, "seconds", lambda _: 4000 * 3600)
    monkeypatch.setattr("search.engine.nominate.scans.TRIAL_S", 600)
    tape = with_noise(SONG, snr_db=-3, seed=1)
    clip = with_noise(cut(tape, 6, 4), snr_db=-15)
    assert not find(index_of(tape, OTHER), clip).matches
    assert named(find(with_audio(tape, OTHER), clip)) == [[0], []]


def test_of_two_mixes_the_one_that_was_played_is_named():
    voice = speech(1, 20)
    sung = SONG + voice * 0.6 * SONG.std() / voice.std()
    index = with_audio(SONG, sung, with_noise(SONG, snr_db=25))
    assert named(find(index, with_noise(cut(sung, 6, 6), snr_db=10)))[0] == [1]
    matches, related = named(find(index, with_noise(cut(SONG, 6, 6), snr_db=10)))
    assert (sorted(matches), related) == ([0, 2], [1])


def test_a_file_that_has_changed_gives_no_opinion():
    clip = with_noise(cut(SONG, 6, 2), snr_db=-17.7)
    expected = find(index_of(SONG), clip).matches
    assert 0.9 < expected[0].confidence < 0.995
    assert find(with_audio(SONG), clip).matches[0].is_reviewed
    assert find(with_audio(SONG, files=[OTHER]), clip).matches == expected


def test_a_clear_clip_reads_no_audio():
    index = MemoryIndex({0: fingerprint([SONG])}, {0: lambda *_: pytest.fail("It was read.")})
    assert find(index, cut(SONG, 6, 5)).matches


@pytest.mark.parametrize(
    ("recording", "verdict", "hours", "is_lifted"),
    [
        (0, (1, 5), 1, True),
        (1, (1, 5), 1, False),
        (1, (1, 5), 4000, True),
        (1, (9, 1), 4000, False),
    ],
)
def test_on_a_loop_the_audio_only_makes_up_for_a_large_library(
    monkeypatch, recording, verdict, hours, is_lifted
):
    monkeypatch.setattr(MemoryIndex, "seconds", lambda _: hours * 3600)
    tracks = SONG, np.tile(cut(OTHER, 2, 4), 5) + 0.5 * SONG[: 20 * RATE]
    query, verdict = Query(with_noise(cut(tracks[recording], 6, 4), snr_db=-9)), Verdict(*verdict)
    doubted = Match(recording, 6, 1, 1, 0, 4, verdict.log_odds, 7, "landmark", verdict=verdict)
    assert (review(query, with_audio(*tracks), doubted).confidence > POSSIBLE) == is_lifted


def test_on_a_loop_the_audio_may_still_speak_against_a_match(monkeypatch):
    track, doubt = np.tile(cut(OTHER, 2, 4), 5), Verdict(12, 1)
    doubted = Match(0, 6, 1, 1, 0, 4, doubt.log_odds, 12, "landmark", verdict=doubt)
    for said, expected in [((30, 4), doubt), ((30, -2), (30, -2))]:
        monkeypatch.setattr("search.engine.judge.judge_audio", lambda *_, s=said: Verdict(*s))
        assert review(Query(cut(track, 6, 4)), with_audio(track), doubted).verdict == expected


def test_a_long_recording_asks_the_audio_about_a_match_that_is_only_possible(monkeypatch):
    make_peaks_say(monkeypatch, not_a_relative=2.5)
    monkeypatch.setattr("search.engine.judge.judge_audio", lambda *_: Verdict(30, -2))
    show = with_noise(cut(SONG, 3, 10), snr_db=10)
    assert named(find_occurrences([show], index_of(SONG), LANDMARK)) == [[0], []]
    assert named(find_occurrences([show], with_audio(SONG), LANDMARK)) == [[], [0]]
