import numpy as np
import pytest

from library.media.waveform import Waveform


def levels(samples, block_length):
    waveform = Waveform()
    for start in range(0, len(samples), block_length):
        waveform.add(samples[start : start + block_length])
    return list(waveform.finish())


@pytest.mark.parametrize("block_length", [999, 64_000, 10**7])
def test_levels_follow_loudness_whatever_the_blocks(block_length):
    drawn = levels(np.repeat(np.float32([0.04, 0, -0.008, 0.04]), 500_000), block_length)
    assert len(drawn) == 1000
    assert [drawn[at] for at in (0, 248, 252, 498, 502, 748, 752)] == [255, 255, 0, 0, 51, 51, 255]


def test_silence_and_nothing():
    assert levels(np.zeros(160, np.float32), 100) == [0] * 10
    assert levels(np.zeros(0, np.float32), 100) == []
