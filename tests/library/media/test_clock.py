"""Offsets are on the clock that a player shows."""

import io

import numpy as np
import pytest

from library.media.probe import probe
from tests.library.media.files import RATE, decoded, encode, id3, near, passage, place_s

VIDEOS = [
    ("matroska", "flac", "mpeg4"),
    ("mp4", "aac", "mpeg4"),
    ("flv", "aac", "flv"),
    ("mpegts", "mp2", "mpeg2video"),
    ("vob", "mp2", "mpeg2video"),
]


@pytest.mark.parametrize("form", [("mp3", "libmp3lame"), ("ipod", "aac"), ("ogg", "libopus")])
def test_a_recorded_encoder_delay_is_dropped(form):
    assert place_s(decoded(encode(*form)), 1) == near(1, 0.001)


def test_an_edit_list_hides_the_start():
    assert place_s(decoded(encode("ipod", "aac", sound=[(-2, passage())])), 3) == near(1, 0.001)


@pytest.mark.parametrize(("format_name", "codec", "picture"), VIDEOS)
@pytest.mark.parametrize("late_s", [0.5, 20])
def test_sound_that_starts_after_the_picture(format_name, codec, picture, late_s):
    sound = [(late_s, passage())]
    samples = decoded(encode(format_name, codec, sound=sound, picture=picture, picture_s=26))
    assert place_s(samples, 1) == near(late_s + 1)


@pytest.mark.parametrize(("format_name", "codec", "picture"), VIDEOS)
@pytest.mark.parametrize("gap_s", [0.5, 15])
def test_a_dropout_keeps_its_length(format_name, codec, picture, gap_s):
    sound = [(0, passage(0, 3)), (3 + gap_s, passage(3, 6))]
    samples = decoded(encode(format_name, codec, sound=sound, picture=picture, picture_s=21))
    assert (place_s(samples, 1), place_s(samples, 4)) == (near(1), near(4 + gap_s))


@pytest.mark.parametrize("form", [("matroska", "flac"), ("ogg", "libopus"), ("mpegts", "mp2")])
def test_a_recording_of_a_stream_starts_at_zero(form):
    data = encode(*form, sound=[(80_000, passage())])
    assert place_s(decoded(data, max_duration_s=60), 1) == near(1)
    assert probe(io.BytesIO(data)).playable_type == ""


def test_a_broadcast_clock_that_wraps():
    assert place_s(decoded(broadcast(0, 6, 2**33 / 90_000 - 3)), 4.5) == near(4.5)


@pytest.mark.parametrize("second_clock_s", [0, 100, 50_000])
def test_a_spliced_broadcast_plays_on(second_clock_s):
    samples = decoded(broadcast(0, 3, 100) + broadcast(3, 6, second_clock_s), max_duration_s=60)
    assert place_s(samples, 4) == near(4)


def broadcast(start_s, end_s, clock_s):
    picture = {"picture": "mpeg2video", "picture_start_s": clock_s, "picture_s": end_s - start_s}
    return encode("mpegts", "mp2", sound=[(clock_s, passage(start_s, end_s))], **picture)


def test_chained_ogg_with_a_new_codec_and_a_broken_last_link():
    first = encode("ogg", "libopus", sound=passage(0, 3))
    second = encode("ogg", "flac", rate=16000, sound=passage(3, 6))
    chain = first + encode("ogg", "libopus", sound=passage(3, 6)) + second + first[:60]
    samples = decoded(chain)
    assert (place_s(samples, 1), place_s(samples, 4)) == (near(1, 0.001), near(4, 0.001))
    assert len(samples) / RATE == near(6 + 9)
    assert probe(io.BytesIO(chain)).playable_type == ""


@pytest.mark.parametrize("form", [("mp3", "libmp3lame"), ("adts", "aac")])
def test_rate_and_layout_that_change_in_mid_file(form):
    stereo = np.tile(passage(0, 3, 32000), (2, 1))
    first = encode(*form, rate=32000, layout="stereo", sound=stereo)
    samples = decoded(first + encode(*form, sound=passage(3, 6)))
    assert place_s(samples, 4) == near(4, 0.15)


def test_a_tag_between_joined_files_takes_no_time():
    first, second = (encode("mp3", "libmp3lame", sound=passage(s, s + 3)) for s in (0, 3))
    assert place_s(decoded(first + id3(padding=50_000) + second), 4) == near(4, 0.15)


@pytest.mark.parametrize(
    "form", [("mp3", "libmp3lame"), ("flac", "flac"), ("ogg", "libopus"), ("ipod", "aac")]
)
@pytest.mark.parametrize("filler", [bytes, np.random.default_rng(0).bytes], ids=["zeros", "noise"])
def test_what_follows_damage_keeps_its_place(form, filler):
    data = bytearray(encode(*form))
    start, size = len(data) * 3 // 8, len(data) // 12
    data[start : start + size] = filler(size)
    assert place_s(decoded(data), 4.5) == near(4.5)


@pytest.mark.parametrize(
    "form", [("mp3", "libmp3lame"), ("flac", "flac"), ("wav", "pcm_s16le"), ("webm", "libopus")]
)
def test_a_file_that_is_cut_short_gives_what_it_has(form):
    data = encode(*form)
    samples = decoded(data[: len(data) * 2 // 3 + 1])
    assert place_s(samples, 2) == near(2)
    assert len(samples) / RATE == near(4, 0.6)


def test_a_recorder_s_webm_has_no_duration_and_needs_converting():
    data = encode("webm", "libopus", options={"live": "1"})
    info = probe(io.BytesIO(data))
    assert (info.duration_s, info.playable_type) == (None, "")
    assert len(decoded(data)) / RATE == near(6)
