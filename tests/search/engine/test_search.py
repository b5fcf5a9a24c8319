import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from search.engine import clips, passes
from search.engine.confirm.alignment import align
from search.engine.confirm.score import shortlist
from search.engine.fingerprint import fingerprint
from search.engine.judge import CERTAIN
from search.engine.memory import MemoryIndex
from search.engine.nominate import scans
from search.engine.nominate.by_pairs import PairVotes
from search.engine.parameters import FRAME_S
from search.engine.query import Query
from search.engine.types import Place
from tests.audio import with_noise
from tests.search.engine.sounds import (
    LIBRARY,
    RATE,
    TWIN_OF_5,
    cut,
    faster,
    find,
    in_a_hall,
    join,
    music,
    silence,
    warped,
)

TIME = np.arange(6 * RATE) / RATE
NOISE = np.random.default_rng(0).standard_normal(len(TIME))


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(st.integers(0, 57 * RATE))
def test_a_shifted_clip_shifts_the_offset(index, start):
    (match,) = find(index, LIBRARY[2][start : start + 3 * RATE]).matches
    assert (match.recording, match.tempo, match.pitch) == (2, 1, 1)
    assert match.offset_s == pytest.approx(start / RATE, abs=0.02)
    assert match.confidence >= CERTAIN


@pytest.mark.parametrize(("seconds", "snr_db", "gain"), [(1, 40, 1), (3, -5, 1), (3, 20, 0.002)])
def test_short_noisy_and_quiet_clips_are_found(index, seconds, snr_db, gain):
    (match,) = find(index, gain * with_noise(cut(LIBRARY[1], 17.3, seconds), snr_db)).matches
    assert (match.recording, match.offset_s) == (1, pytest.approx(17.3, abs=0.05))


@pytest.mark.parametrize(
    ("tempo", "pitch"),
    [
        *((speed, speed) for speed in (0.7, 0.88, 1.015, 1.12, 1.3)),
        *((tempo, 1) for tempo in (0.72, 0.89, 1.11, 1.28)),
        *((1, pitch) for pitch in (0.72, 0.9, 1.28)),
        (1.06, 0.95),
    ],
)
def test_speed_tempo_and_pitch_are_measured(index, tempo, pitch):
    clip = cut(LIBRARY[4], 30, 10)
    clip = faster(clip, tempo) if tempo == pitch else warped(clip, tempo, pitch)
    (match,) = find(index, with_noise(clip, 10)).matches
    assert (match.recording, match.offset_s) == (4, pytest.approx(30, abs=0.15))
    assert (match.tempo, match.pitch) == pytest.approx((tempo, pitch), abs=0.005)


def test_a_remake_at_nearly_the_clips_speed_does_not_hide_its_source():
    source = LIBRARY[4]
    remake = faster(source + 0.5 * cut(music(77), 0, len(source) / RATE), 1.08)
    both = MemoryIndex({1: fingerprint([source]), 2: fingerprint([remake])})
    assert find(both, faster(cut(source, 30, 10), 1.084)).matches[0].recording == 1


@pytest.mark.parametrize(("method", "found_by"), [("auto", "landmark"), ("chroma", "chroma")])
def test_an_audience_tape_is_found(index, method, found_by):
    tape = with_noise(in_a_hall(faster(cut(LIBRARY[3], 12, 30), 1.006)), snr_db=0)
    (match,) = find(index, tape, method).matches
    assert (match.recording, match.offset_s) == (3, pytest.approx(12, abs=0.4))
    assert match.method == found_by


class InAHugeLibrary(MemoryIndex):
    def seconds(self):
        return 20_000 * 3600

    def chroma(self):
        raise AssertionError("A short clip must not scan a huge library.")


def test_a_huge_library_is_searched_by_its_hashes_alone():
    huge = InAHugeLibrary({4: fingerprint([LIBRARY[4]])})
    clip = with_noise(cut(LIBRARY[4], 30, 8), 5)
    for heard in (clip, faster(clip, 1.2)):
        (match,) = find(huge, heard).matches
        assert match.offset_s == pytest.approx(30, abs=0.15)
    assert find(huge, cut(music(101), 0, 10)) == ([], "unknown", False)


def test_a_large_library_finds_a_clip_of_which_no_hash_is_left(index, monkeypatch):
    look_up = index.lookup
    monkeypatch.setattr(index, "lookup", lambda hashes, *rest: look_up(hashes[:0], *rest))
    monkeypatch.setattr(scans, "TRIAL_S", 600)
    monkeypatch.setattr(index, "seconds", lambda: 5000 * 3600)
    (match,) = find(index, with_noise(cut(LIBRARY[1], 17.3, 4), -3)).matches
    assert (match.recording, match.offset_s) == (1, pytest.approx(17.3, abs=0.05))


def test_chroma_finds_a_tape_in_a_large_library(index, monkeypatch):
    monkeypatch.setattr(scans, "TRIAL_S", 600)
    monkeypatch.setattr(index, "seconds", lambda: 10**6 * 3600)
    tape = with_noise(in_a_hall(cut(LIBRARY[3], 12, 30)), snr_db=5)
    (match,) = find(index, tape, "chroma").matches
    assert (match.recording, match.method) == (3, "chroma")


def test_a_clear_clip_needs_only_the_first_pass(index, monkeypatch):
    tried, nominate = [], PairVotes.nominate
    monkeypatch.setattr(
        PairVotes, "nominate", lambda *args: tried.append(args[0]) or nominate(*args)
    )
    assert find(index, cut(LIBRARY[1], 5, 5)).matches
    assert tried == [passes.SPARSE]


@pytest.mark.parametrize(
    "sound",
    [
        pytest.param(NOISE, id="noise"),
        pytest.param(np.sin(2 * np.pi * 440 * TIME), id="tone"),
        pytest.param(sum(np.sin(2 * np.pi * 50 * n * TIME) / n for n in range(1, 20)), id="hum"),
        pytest.param(np.arange(len(TIME)) % 2000 == 0, id="clicks"),
        pytest.param(np.arange(len(TIME)) % 30_000 == 9000, id="two clicks"),
        pytest.param(np.convolve(NOISE > 2.5, NOISE[:80], "same"), id="applause"),
        pytest.param(NOISE * 1e-4, id="near-silence"),
        *(pytest.param(cut(music(n), 9, n - 100), id=f"like music {n}") for n in (101, 105, 130)),
    ],
)
def test_what_is_not_in_the_library_does_not_match(index, sound):
    assert find(index, sound)[:2] == ([], "unknown")


@pytest.mark.parametrize(
    ("sound", "reason"),
    [
        (silence(5), "silent"),
        (silence(5) + 0.3, "silent"),
        (silence(0), "too_short"),
        (cut(LIBRARY[1], 3, 0.2), "too_short"),
        (join(silence(4), NOISE[:2000], silence(4)), "too_short"),
    ],
)
def test_no_match_has_a_reason(index, sound, reason):
    assert find(index, sound)[:2] == ([], reason)


def test_an_empty_library_matches_nothing():
    assert find(MemoryIndex({}), cut(LIBRARY[1], 0, 12)) == ([], "unknown", False)


def test_two_tracks_with_one_recording_are_both_named(index):
    found = {m.recording: m.offset_s for m in find(index, cut(LIBRARY[5], 20, 4)).matches}
    assert found == pytest.approx({5: 20, TWIN_OF_5: 23.01}, abs=0.03)


@pytest.mark.parametrize(("first_at_s", "first_s"), [(56, 4), (58, 2), (20, 3)])
def test_a_clip_across_a_join_names_both(index, first_at_s, first_s):
    clip = join(cut(LIBRARY[1], first_at_s, first_s), cut(LIBRARY[2], 0, 8 - first_s))
    first, second = sorted(find(index, clip).matches, key=lambda match: match.start_s)
    assert (first.recording, second.recording) == (1, 2)
    assert (first.offset_s, second.offset_s) == pytest.approx((first_at_s, -first_s), abs=0.05)
    assert (first.end_s, second.start_s) == pytest.approx((first_s, first_s), abs=0.6)


@pytest.mark.parametrize("lead", [silence(130), music(104, 70)], ids=["silence", "unknown"])
def test_music_late_in_a_file_is_found_on_the_files_clock(index, lead):
    (match,) = find(index, join(lead, cut(LIBRARY[2], 10, 6))).matches
    assert match.offset_s == pytest.approx(10 - len(lead) / RATE, abs=0.05)
    assert match.start_s == pytest.approx(len(lead) / RATE, abs=1)


def test_a_search_out_of_time_says_so(index, monkeypatch):
    monkeypatch.setattr(clips, "BUDGET_S", -1)
    assert find(index, cut(music(101), 0, 5)) == ([], "unknown", True)


def test_the_pitch_of_a_bass_line_is_found_from_far_off():
    """Low notes keep their hashes when the pitch changes, so they nominate the unchanged pitch."""
    bass = join(signal.sosfilt(signal.butter(12, 250, fs=RATE, output="sos"), LIBRARY[4]))
    query = Query(warped(cut(bass, 30, 10), 1, 1.03))
    place = Place(4, 30 / FRAME_S + query.middle)
    (candidate,) = shortlist(query, MemoryIndex({4: fingerprint([bass])}), [place], 1)
    assert align(query, candidate).place.pitch == pytest.approx(1.03, abs=0.005)
