"""An exact stereo cut is found, wherever it was cut and however its channels are wired."""

import io

import numpy as np
import pytest
import soundfile

from search.answers import answer_from
from search.answers.audio import Audio
from search.answers.matched_track import MatchedTrack
from search.answers.scope import Scope
from search.engine import clips
from search.engine.fingerprint import fingerprint
from search.engine.memory import MemoryIndex
from search.engine.passes import BY_METHOD
from tests.audio import RATE, music


def channels(wide_from_s=0, wide_to_s=0):
    """Where it is wide, a plain sum is 10 dB weaker than the difference, and other music."""
    middle, side = music(1, 30).copy(), music(2, 30) / 4
    middle[wide_from_s * RATE : wide_to_s * RATE] /= 12
    return np.array([middle + side, middle - side])


def inverted(samples):
    return samples * [[1], [-1]]


def as_file(samples):
    file = io.BytesIO()
    soundfile.write(file, samples.T, RATE, "FLOAT", format="WAV")
    return Audio(file)


def search(track, clip, start_s, every_occurrence=False):
    index = MemoryIndex({1: fingerprint(as_file(track).blocks())})
    cut = as_file(clip[:, start_s * RATE : (start_s + 6) * RATE])
    return answer_from(
        cut,
        index,
        lambda _: {1: MatchedTrack({"id": 1})},
        list(BY_METHOD["auto"]),
        Scope.of(every_occurrence),
    )


def assert_found(answer, start_s):
    (match,) = answer["matches"]
    assert (match["level"], answer["duration"]) == ("certain", 6)
    assert match["offset"] == pytest.approx(start_s, abs=0.05)


@pytest.mark.parametrize("every_occurrence", [False, True])
@pytest.mark.parametrize(("wide_s", "start_s"), [((18, 24), 18), ((18, 22), 19), ((0, 8), 1)])
def test_a_cut_of_a_wide_passage_is_found(wide_s, start_s, every_occurrence):
    track = channels(*wide_s)
    assert_found(search(track, track, start_s, every_occurrence), start_s)


@pytest.mark.parametrize("every_occurrence", [False, True])
@pytest.mark.parametrize("faulty", ["clip", "track", "both"])
@pytest.mark.parametrize("sound", [channels(), np.array([music(1, 30)] * 2)], ids=["wide", "mono"])
def test_inverted_stereo_is_found(sound, faulty, every_occurrence):
    track, clip = (inverted(sound) if faulty in (f, "both") else sound for f in ("track", "clip"))
    assert_found(search(track, clip, 12, every_occurrence), 12)


def test_an_inverted_clip_of_wide_music_is_found():
    wide = np.array([music(1, 30) + music(2, 30), music(1, 30) - music(2, 30)])
    assert_found(search(wide, inverted(wide), 12), 12)


def test_an_unknown_inverted_clip_is_not_called_silent():
    assert search(channels(), inverted(np.array([music(3, 30)] * 2)), 5)["reason"] == "unknown"


def test_an_ordinary_unknown_clip_is_searched_once(monkeypatch):
    searches, search_clip = [], clips.search_clip
    monkeypatch.setattr(
        clips, "search_clip", lambda *a, **k: searches.append(a) or search_clip(*a, **k)
    )
    ordinary = np.array([music(3, 30) + music(4, 30) / 2, music(3, 30) - music(4, 30) / 2])
    assert search(channels(), ordinary, 5)["reason"] == "unknown"
    assert len(searches) == 1


def test_all_the_mixes_of_a_clip_share_one_time_budget(monkeypatch):
    deadlines, search_clip = [], clips.search_clip

    def noting(*arguments, deadline):
        deadlines.append(deadline)
        return search_clip(*arguments, deadline)

    monkeypatch.setattr(clips, "search_clip", noting)
    search(channels()[:, ::-1], inverted(channels()), 3)
    assert len(deadlines) > 2
    assert len(set(deadlines)) == 1
