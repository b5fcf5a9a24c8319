import io
import threading
import time
from contextlib import nullcontext

import numpy as np
import pytest

from library.media.decode import decode
from library.media.excerpts import excerpt, excerpt_in_time
from tests.library.media.files import RATE, encode, film, passage


def lag_and_likeness(data, start_s, sound_track=0):
    """Of a second's excerpt against the whole file as it is indexed, in seconds and from 0 to 1."""
    whole = np.concatenate(list(decode(io.BytesIO(data), RATE, sound_track=sound_track)))
    part = excerpt(io.BytesIO(data), RATE, start_s, start_s + 1, sound_track)
    assert len(part) == RATE
    fits = np.correlate(np.pad(whole, RATE)[round((start_s + 0.9) * RATE) :][:9600], part)
    return fits.argmax() / RATE - 0.1, fits.max() / (part @ part)


@pytest.mark.parametrize(
    ("container", "codec"),
    [
        *[("wav", "pcm_s16le"), ("flac", "flac"), ("mp3", "libmp3lame"), ("adts", "aac")],
        *[("ogg", "libopus"), ("webm", "libopus"), ("mp4", "aac"), ("mpegts", "mp2")],
    ],
)
def test_an_excerpt_is_on_the_clock_of_the_whole(container, codec):
    data = encode(container, codec)
    for start_s in (-0.4, 0.2, 3.3, 5.5):
        lag_s, likeness = lag_and_likeness(data, start_s)
        assert abs(lag_s) < 0.002
        assert likeness == pytest.approx(1, abs=0.1)


def test_each_sound_track_has_its_own_excerpts():
    data = film("matroska", [passage()[None], passage()[None, ::-1].copy()], start_s=7)
    lag_s, likeness = lag_and_likeness(data, 2, sound_track=1)
    assert abs(lag_s) < 0.002
    assert likeness == pytest.approx(1, abs=0.1)


def test_a_file_that_is_missing_or_no_media_has_no_excerpt(tmp_path):
    for source in (tmp_path / "gone.wav", io.BytesIO(b"no media" * 99)):
        assert excerpt_in_time(lambda s=source: nullcontext(s), RATE, 0, 1, 2, np.inf) is None


def test_a_file_that_never_answers_is_left_at_the_deadline():
    released = threading.Event()
    try:
        assert excerpt_in_time(released.wait, RATE, 0, 1, 2, time.monotonic() + 0.05) is None
    finally:
        released.set()
