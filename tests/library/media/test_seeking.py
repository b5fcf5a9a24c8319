import io

import numpy as np
import pytest

from library.media.decode import decode
from library.media.seeking import decode_from, measure
from tests import audio

RATE = 8000


def check(data, is_damaged=False):
    whole = np.concatenate(list(decode(io.BytesIO(data), RATE)))
    measured = measure(io.BytesIO(data), lambda: None)
    assert measured == (pytest.approx(len(whole) / RATE, abs=0.15), is_damaged)
    rest = np.concatenate(list(decode_from(io.BytesIO(data), RATE, 9, lambda *_: None, is_damaged)))
    assert len(rest) == pytest.approx(len(whole) - 9 * RATE, abs=0.06 * RATE)
    end = min(len(rest), 2 * RATE)
    assert np.corrcoef(rest[-end:], whole[-end:])[0, 1] > 0.9


@pytest.mark.parametrize("suffix", ["mp3", "wav", "flac", "ogg"])
def test_it_agrees_with_decoding_from_the_start(suffix, tmp_path):
    check(audio.write(tmp_path / f"log.{suffix}", audio.music(1, 12)).read_bytes())


def test_damage_takes_its_time(tmp_path):
    data = audio.write(tmp_path / "log.mp3", audio.music(1, 12)).read_bytes()
    sixth = len(data) // 6
    check(data[:sixth] + bytes(3 * sixth) + data[4 * sixth :], is_damaged=True)
