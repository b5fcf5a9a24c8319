import io

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from library.media import wave_reader
from library.media.decode import decode
from library.media.source import ByteRange

NOISE = np.random.default_rng(0).uniform(-1, 1, 50_000)


def wav(samples=NOISE, rate=22_050, subtype="PCM_16"):
    file = io.BytesIO()
    soundfile.write(file, samples, rate, subtype, format="WAV")
    return file.getvalue()


def read(data):
    return wave_reader.read(ByteRange(io.BytesIO(data), 0, len(data)))


@pytest.mark.parametrize("rate", [8000, 22_050, 48_000])
def test_it_gives_what_ffmpeg_does(rate, monkeypatch):
    data = wav(rate=rate)
    assert read(data).rate == rate
    quickly = np.concatenate(list(decode(io.BytesIO(data), 8000)))
    monkeypatch.setattr(wave_reader, "LARGEST_BYTES", 0)
    assert np.array_equal(quickly, np.concatenate(list(decode(io.BytesIO(data), 8000))))


def test_all_else_is_left_to_ffmpeg():
    others = [
        wav(NOISE.reshape(-1, 2)),
        wav(subtype="PCM_24"),
        wav(subtype="FLOAT"),
        wav(NOISE[:0]),
    ]
    for data in [*others, wav()[:-10], wav() + bytes(10), wav()[:30]]:
        assert read(data) is None


@settings(derandomize=True, deadline=None, database=None)
@given(st.sampled_from([*range(24), *range(28, 44)]), st.integers(0, 255))
def test_a_damaged_header_gives_the_same_sound_or_none(position, byte):
    data = bytearray(wav())
    data[position] = byte
    block = read(bytes(data))
    assert block is None or np.array_equal(block.samples, read(wav()).samples)
