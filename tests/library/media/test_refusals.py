import io
import socket
from contextlib import suppress
from functools import cache

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from library.errors import Refusal
from library.media import limits
from library.media.decode import decode
from library.media.probe import probe
from tests.library.media import files
from tests.library.media.files import RATE, encode, passage, refusal_of, sndfile

DAYS_S = 5 * 86400


@pytest.mark.parametrize(
    ("data", "code", "cause"),
    [
        (b"", "empty_file", "empty"),
        (b"<html><h1>404 Not Found</h1></html>", "not_media", "web page"),
        (b"\xff\xd8\xff\xe0\0\x10JFIF\0", "not_media", "picture"),
        (b"MThd\0\0\0\6", "not_media", "MIDI"),
        (b"\x89AFP\r\n\x1a\n", "not_media", "fingerprints"),
        (b"PK\3\4" + bytes(30) + sndfile(np.zeros(100)), "not_media", "archive"),
        (np.random.default_rng(0).bytes(200_000), "not_media", "known format"),
        (files.id3((b"TIT2", b"\0Only a tag")), "damaged", "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_media_is_named(data, code, cause):
    refusal = refusal_of(data)
    assert refusal.code == code and cause in refusal.message
    with pytest.raises(Refusal, match=cause):
        probe(io.BytesIO(data))


def test_video_without_sound():
    file = io.BytesIO()
    with av.open(file, "w", "mp4") as output:
        output.mux(list(files.picture_packets(output, "mpeg4", 0, 1)))
    assert refusal_of(file.getvalue()).code == "no_audio"


def test_mp4_that_ends_before_its_index():
    assert refusal_of(encode("ipod", "aac")[:20_000]).code == "damaged"


def test_unknown_codec():
    data = bytearray(sndfile(np.zeros(100), subtype="PCM_16"))
    data[20:22] = b"\x34\x12"
    assert refusal_of(data).code == "unsupported_codec"


def test_copy_protection():
    keys = {"encryption_key": "ab" * 16, "encryption_kid": "cd" * 16}
    data = encode("mp4", "aac", options={"encryption_scheme": "cenc-aes-ctr", **keys})
    assert refusal_of(data).code == "protected"


@pytest.mark.parametrize("name", ["missing.wav", "."])
def test_a_path_that_cannot_be_read(tmp_path, name):
    with pytest.raises(Refusal) as caught:
        probe(tmp_path / name)
    assert caught.value.code == "unreadable"


@pytest.mark.parametrize(
    "playlist",
    [
        "ffconcat version 1.0\nfile secret.wav\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:6\n#EXTINF:6,\n{path}\n#EXT-X-ENDLIST\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:6\n#EXTINF:6,\n{url}\n#EXT-X-ENDLIST\n",
    ],
)
def test_a_playlist_opens_nothing(tmp_path, monkeypatch, playlist):
    monkeypatch.chdir(tmp_path)
    secret = tmp_path / "secret.wav"
    secret.write_bytes(sndfile(passage(rate=RATE)))
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/secret.wav"
        (tmp_path / "list.m3u8").write_text(playlist.format(path=secret, url=url))
        with pytest.raises(Refusal, match="playlist"):
            list(decode(tmp_path / "list.m3u8", RATE))
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_the_duration_limit_is_named():
    refusal = refusal_of(sndfile(passage(rate=RATE)), max_duration_s=5)
    assert refusal.code == "too_long" and "5 seconds" in refusal.message


@pytest.mark.parametrize("options", [{}, {"live": "1"}], ids=["stated", "not stated"])
def test_timestamps_that_span_days(options):
    sound = [(0, passage(0, 1)), (DAYS_S, passage(1, 2))]
    data = encode("webm", "libopus", sound=sound, options=options)
    assert "36 hours" in str(first_minutes_refusal(data))


def test_a_tiny_file_that_decodes_to_days_and_hides_it():
    data = files.packed_silence(DAYS_S)
    assert len(data) < 500_000
    assert first_minutes_refusal(data).code == "too_long"


def first_minutes_refusal(data):
    samples = 0
    with pytest.raises(Refusal) as caught:
        for block in decode(io.BytesIO(data), RATE):
            samples += len(block)
            assert samples < 300 * RATE
    return caught.value


@pytest.mark.parametrize(
    ("channels", "rate", "code", "limit"),
    [
        (1, 1, "sample_rate", "1,000"),
        (1, 100_000_000, "sample_rate", "1,536,000"),
        (65, 8000, "too_many_channels", "64"),
        (1000, 8000, "too_many_channels", "64"),
    ],
)
def test_format_limits_are_named(channels, rate, code, limit):
    refusal = refusal_of(sndfile(np.zeros((channels, 100)), rate))
    assert refusal.code == code and limit in refusal.message


def test_the_tag_limit_is_named():
    refusal = refusal_of(files.id3(padding=limits.MAX_TAG_BYTES) + sndfile(np.zeros(100)))
    assert refusal.code == "tags_too_large" and "64 MB" in refusal.message


@cache
def sample(format_name, codec, picture):
    sound, tags = passage(0, 1, 16000), {"title": "Título"}
    return encode(
        format_name, codec, rate=16000, sound=sound, tags=tags, picture=picture, picture_s=1
    )


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    form=st.sampled_from(
        [
            ("wav", "pcm_f32le", None),
            ("mp3", "libmp3lame", None),
            ("flac", "flac", None),
            ("ogg", "libopus", None),
            ("asf", "wmav2", None),
            ("mp4", "aac", "mpeg4"),
            ("matroska", "aac", "mpeg4"),
            ("mpegts", "mp2", "mpeg2video"),
        ]
    ),
    # Headers lie at the two ends.
    wounds=st.lists(
        st.tuples(st.integers(-1500, 600) | st.integers(), st.binary(min_size=1, max_size=8)),
        max_size=8,
    ),
    length=st.none() | st.integers(0, 20_000),
)
def test_damage_gives_a_result_or_a_refusal(form, wounds, length):
    data = bytearray(sample(*form))
    for position, wound in wounds:
        start = position % len(data)
        data[start : start + len(wound)] = wound
    with suppress(Refusal):
        assert probe(io.BytesIO(data[:length])).tags.get("title", "").isprintable()
    with suppress(Refusal):
        for block in decode(io.BytesIO(data[:length]), RATE, max_duration_s=60):
            assert block.dtype == np.float32 and np.isfinite(block).all()
