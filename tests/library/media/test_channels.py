import numpy as np
import pytest

from tests import audio
from tests.library.media.files import RATE, decoded, encode, near, passage, place_s, sndfile

SOUND = passage()
SILENCE = np.zeros_like(SOUND)
ONE_ITEM_INVERTED = np.where(np.arange(len(SOUND)) // 96000 == 1, -SOUND, SOUND)


@pytest.mark.parametrize(
    "channels",
    [
        pytest.param([SOUND, -SOUND], id="inverted"),
        pytest.param(
            [audio.with_noise(SOUND, 12, 1), audio.with_noise(-0.9 * SOUND, 12, 2)],
            id="nearly inverted",
        ),
        pytest.param([0.2 * SOUND + 0.5, -0.2 * SOUND + 0.5], id="inverted over DC"),
        pytest.param([SOUND, ONE_ITEM_INVERTED], id="inverted in part"),
        pytest.param([SOUND, SOUND, -SOUND, -SOUND], id="rear inverted"),
        pytest.param([SILENCE, SOUND], id="right only"),
        pytest.param([SILENCE] * 10 + [SOUND], id="last of eleven"),
    ],
)
def test_no_arrangement_of_channels_loses_the_sound(channels):
    samples = decoded(sndfile(np.array(channels), 48000))
    samples -= samples.mean()
    for start_s in (0.5, 2.2, 4.8):
        assert place_s(samples, start_s) == near(start_s, 0.001)


def test_centre_only_surround():
    sound = np.array([SILENCE, SILENCE, SOUND, SILENCE, SILENCE, SILENCE])
    assert place_s(decoded(encode("ac3", "ac3", layout="5.1(side)", sound=sound)), 2) == near(2)


def test_wide_stereo_is_plainly_averaged():
    left, right = audio.music(1, 6, RATE), audio.music(2, 6, RATE)
    assert np.allclose(decoded(sndfile([left, right])), (left + right) / 2, atol=1e-6)


def test_a_passage_that_is_wide_on_purpose_is_averaged_as_any_mono_copy_of_it_is():
    middle, side = audio.music(1, 12, RATE).copy(), audio.music(2, 12, RATE) / 4
    middle[6 * RATE : 9 * RATE] /= 10
    assert np.allclose(decoded(sndfile([middle + side, middle - side])), middle, atol=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("subtype", ["FLOAT", "DOUBLE"])
def test_impossible_samples_are_silenced(subtype):
    sound = np.array([SOUND, SOUND])
    sound[0, 50_000:50_004] = [np.nan, np.inf, -np.inf, 1e38]
    samples = decoded(sndfile(sound, 48000, subtype=subtype))
    assert np.abs(samples).max() < 1
    assert place_s(samples, 0.5) == near(0.5, 0.001)
