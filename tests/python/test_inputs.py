import io

import numpy as np
import pytest

import audiofp
from tests import audio
from tests.python.checks import assert_is_the_clip, code_of

CLIP = audio.cut(audio.music(1, 20), 6, 5).astype(np.float64)
STEREO = np.array([CLIP, CLIP / 2])
ARRAYS = {
    "float64": CLIP,
    "float16": CLIP.astype(np.float16),
    "big-endian": CLIP.astype(">f4"),
    "list": CLIP.tolist(),
    "channels first": STEREO,
    "channels last": STEREO.T,
    "a batch of one": STEREO[None],
    "six channels": np.tile(CLIP, (6, 1)),
    "int16": (STEREO.T * 2**15).astype(np.int16),
    "int32": (CLIP * 2**31).astype(np.int32),
    "16 bits in int64": (CLIP * 2**15).astype(np.int64),
    "32 bits in floats": CLIP * 2**31,
    "uint8": (CLIP * 128 + 128).astype(np.uint8),
    "damaged": np.concatenate([[np.nan, np.inf, 1e30], CLIP[3:]]),
}


class Pipe(io.BytesIO):
    def seekable(self):
        return False


@pytest.fixture(scope="module")
def index(files):
    index = audiofp.Index()
    index.add((audio.music(1, 20), audio.RATE), title="One")
    return index


@pytest.mark.parametrize("kind", ARRAYS)
def test_arrays_of_any_usual_kind(index, kind):
    assert_is_the_clip(index.identify((ARRAYS[kind], audio.RATE)))


def test_a_rate_may_be_a_float_or_come_first(index):
    assert_is_the_clip(index.identify((CLIP, np.float32(audio.RATE))))
    assert_is_the_clip(index.identify((audio.RATE, CLIP)))


def test_paths_bytes_and_open_files(index, files):
    path = files / "clip.wav"
    data = path.read_bytes()
    with path.open("rb") as file:
        for clip in (path, str(path), data, memoryview(data), file, file, Pipe(data)):
            assert_is_the_clip(index.identify(clip))
    assert code_of(index.identify, file) == "unreadable"


@pytest.mark.parametrize(
    ("clip", "code"),
    [
        (CLIP, "invalid"),
        (None, "invalid"),
        (io.StringIO("text"), "invalid"),
        ((CLIP.astype(complex), 8000), "invalid"),
        ((np.zeros((2, 2, 900)), 8000), "invalid"),
        (([[0.1], [0.1, 0.2]], 8000), "invalid"),
        (([], 8000), "empty_file"),
        (b"", "empty_file"),
        ((CLIP, 0), "sample_rate"),
        ((CLIP, float("nan")), "sample_rate"),
        ((np.zeros((900, 900)), 8000), "too_many_channels"),
        ("/no/such/file.wav", "unreadable"),
    ],
)
def test_what_is_not_audio_is_refused(index, clip, code):
    assert code_of(index.identify, clip) == code_of(index.add, clip) == code
    assert len(index) == 1
