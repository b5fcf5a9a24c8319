import io

import av
import numpy as np
import pytest

from library.media import video
from library.media.convert import convert_for_browsers
from library.media.probe import probe
from tests.library.media.files import decoded, encode, near, passage, place_s, sndfile


def converted(data):
    copy = io.BytesIO()
    convert_for_browsers(io.BytesIO(data), copy)
    return copy.getvalue()


def frames(data):
    with av.open(io.BytesIO(data)) as container:
        return list(container.decode(video=0))


def flash_s(data):
    return next(frame.time for frame in frames(data) if frame.to_ndarray(format="gray").min() > 99)


def test_sound_becomes_mp3_on_the_same_clock():
    sound = [(0, passage(0, 3)), (5, passage(3, 6))]
    copy = converted(encode("matroska", "flac", sound=sound))
    assert probe(io.BytesIO(copy)).playable_type == "audio/mpeg"
    assert place_s(decoded(copy), 4) == near(6, 0.03)


def test_surround_keeps_left_and_right():
    sound = np.zeros((6, len(passage())))
    sound[5] = passage()
    copy = converted(encode("flac", "flac", layout="5.1(side)", sound=sound))
    with av.open(io.BytesIO(copy)) as container:
        left, right = np.hstack([frame.to_ndarray() for frame in container.decode()])
    assert right.std() > 100 * left.std()


def test_channels_without_names():
    copy = converted(sndfile(np.tile(passage(), (11, 1)), 48000))
    assert place_s(decoded(copy), 1) == near(1, 0.001)


@pytest.mark.parametrize(
    ("format_name", "picture", "start_s"),
    [("matroska", "libx264", 0), ("mov", "libx264", 0), ("mpegts", "mpeg2video", 900)],
)
def test_video_stays_video_and_in_step(format_name, picture, start_s):
    sound = [(start_s + 1, passage(0, 4))]
    data = encode(format_name, "ac3", sound=sound, picture=picture, picture_start_s=start_s)
    copy = converted(data)
    assert probe(io.BytesIO(copy)).playable_type == "video/mp4"
    assert place_s(decoded(copy), 2) == near(place_s(decoded(data), 2), 0.001)
    assert flash_s(copy) == near(3, 0.01)
    assert len(frames(copy)) == 150


def test_h264_is_not_encoded_again():
    data = encode("matroska", "ac3", sound=passage(0, 1), picture="libx264", picture_s=1)
    with av.open(io.BytesIO(data)) as container:
        first_picture = bytes(next(container.demux(video=0)))
    assert first_picture in converted(data)


def test_avi_with_reordered_frames():
    copy = converted(encode("avi", "ac3", sound=passage(0, 1), picture="mpeg4"))
    assert flash_s(copy) == near(3, 0.09)
    assert len(frames(copy)) == 150


def test_video_that_costs_too_much_keeps_its_sound(monkeypatch):
    monkeypatch.setattr(video, "MAX_ENCODED_PIXELS", 1000)
    copy = converted(encode("avi", "ac3", sound=passage(0, 1), picture="mpeg4"))
    assert probe(io.BytesIO(copy)).playable_type == "audio/mpeg"
